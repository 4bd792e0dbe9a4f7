// Draws what the server sent. Nothing here knows any model mathematics.

const COLOURS = ["#0072b2", "#009e73", "#e69f00", "#cc79a7", "#56b4e9", "#777777", "#222222"];
const INFECTIOUS = "#d55e00";
const CONFIG = { displayModeBar: false, responsive: true };

// Plotly reads tags and entities in labels, and users' text must stay text.
const plain = (text) => text.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");

function layout(x, y) {
  const axis = (text) => ({ title: { text: plain(text) }, gridcolor: "#e8ecf0", zerolinecolor: "#98a3af", automargin: true });
  return {
    margin: { l: 55, r: 10, t: 45, b: 45 },
    font: { family: "system-ui, sans-serif", color: "#1d2733" },
    xaxis: axis(x),
    yaxis: { ...axis(y), rangemode: "tozero" },
    legend: { orientation: "h", x: 0, y: 1.01, yanchor: "bottom", traceorder: "normal" },
    dragmode: false,
  };
}

// Several runs make one trace, with a gap after each.
function lines(xs, ys, name, color, pinned) {
  const joined = (runs) => runs.flatMap((run) => [...run, null]);
  const many = ys.length > 1;
  return {
    x: joined(xs), y: joined(ys), mode: "lines", name: plain(name), showlegend: !pinned,
    opacity: many || pinned ? 0.55 : 1,
    line: { color, width: many ? 1 : pinned ? 1.8 : 2.5, dash: pinned ? "dot" : "solid" },
  };
}

function curves(run, pinned) {
  let next = 0;
  return run.curves.map(([name, runs, infectious]) => {
    const colour = infectious ? INFECTIOUS : COLOURS[next++ % COLOURS.length];
    return lines(runs.map(() => run.times), runs, pinned ? `${name}, pinned` : name, colour, pinned);
  });
}

function band({ time, expected, count_lower, count_upper }) {
  const edge = { x: time, mode: "lines", line: { width: 0 }, hoverinfo: "skip" };
  return [
    { ...edge, y: count_lower, showlegend: false },
    { ...edge, y: count_upper, fill: "tonexty", fillcolor: "rgba(120,120,120,0.18)", name: "95% band" },
    { x: time, y: expected, mode: "lines", name: "Fitted", line: { color: "#222", width: 1.3, dash: "dash" } },
  ];
}

export function draw({ run, pinned, points, fit, unit }) {
  const course = [...(fit ? band(fit.band) : []), ...(pinned ? curves(pinned, true) : []), ...curves(run, false)];
  if (points) course.push({ ...points, name: plain(points.name), mode: "markers", marker: { color: "#222", size: 7 } });
  Plotly.react("course", course, layout(`Time (${unit}s)`, "People"), CONFIG);

  const orbit = (one, isPinned) => lines(one.phase.x, one.phase.y, "Orbit", INFECTIOUS, isPinned);
  const start = { x: [run.phase.x[0][0]], y: [run.phase.y[0][0]], mode: "markers", name: "Start", marker: { color: INFECTIOUS, size: 9 } };
  const plane = layout(...run.axes.map((name) => `${name} (people)`));
  plane.xaxis.rangemode = "tozero";
  if (run.threshold && run.threshold < 1.5 * start.x[0]) {
    const line = { color: "#222", width: 1, dash: "dash" };
    plane.shapes = [{ type: "line", x0: run.threshold, x1: run.threshold, yref: "paper", y0: 0, y1: 1, line, name: "Threshold", showlegend: true }];
  }
  Plotly.react("phase", [...(pinned ? [orbit(pinned, true)] : []), orbit(run, false), start], plane, CONFIG);
}
