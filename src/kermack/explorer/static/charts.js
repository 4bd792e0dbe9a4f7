// Draws what the server sent. Nothing here knows any model mathematics.

const COLOURS = ["#0072b2", "#009e73", "#e69f00", "#cc79a7", "#56b4e9", "#777777", "#222222"];
const INFECTIOUS = "#d55e00";
const CONFIG = { displayModeBar: false, responsive: true };

// Plotly reads tags and entities in labels, and users' text must stay text.
const plain = (text) => text.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");

function layout(x, y) {
  const axis = (text) => ({ title: { text: plain(text) }, gridcolor: "#e8ecf0", zerolinecolor: "#98a3af", automargin: true });
  return {
    margin: { l: 55, r: 10, t: 30, b: 40 },
    font: { family: "system-ui, sans-serif", color: "#1d2733" },
    xaxis: axis(x),
    yaxis: { ...axis(y), rangemode: "tozero" },
    legend: { orientation: "h", x: 0, y: 1.01, yanchor: "bottom", traceorder: "normal" },
    showlegend: true,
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

function curves(run, pinned, onAxis) {
  let next = 0;
  const times = run.times.map(onAxis);
  return run.curves.map(([name, runs, infectious]) => {
    const colour = infectious ? INFECTIOUS : COLOURS[next++ % COLOURS.length];
    return lines(runs.map(() => times), runs, pinned ? `${name}, pinned` : name, colour, pinned);
  });
}

function band(x, low, high, name, fillcolor) {
  const edge = { x, mode: "lines", line: { width: 0 }, hoverinfo: "skip" };
  return [{ ...edge, y: low, showlegend: false }, { ...edge, y: high, fill: "tonexty", fillcolor, name }];
}

function drawCounts({ run, points, fit, outlook, onAxis }, timeLabel) {
  const traces = [];
  const line = (x, y, name, style) => traces.push({ x: x.map(onAxis), y, mode: "lines", name, line: style });
  if (fit) {
    const { time, expected, count_lower, count_upper } = fit.band;
    traces.push(...band(time.map(onAxis), count_lower, count_upper, "95% of counts", "rgba(120,120,120,0.18)"));
    line(time, expected, "Fitted", { color: COLOURS[0], width: 2.5 });
  }
  if (run.counted) line(run.times, run.counted, "At these sliders", { color: INFECTIOUS, width: 1.5, dash: "dash" });
  if (outlook) {
    const [x, at] = [outlook.after.map((time) => points.x.at(-1) + time * points.scale), outlook.quantiles];
    traces.push(...band(x.map(onAxis), at["0.025"], at["0.975"], "95% forecast", "rgba(0,158,115,0.25)"));
    line(x, at["0.5"], "Forecast", { color: COLOURS[1], width: 2.5 });
  }
  const marker = { color: "#222", size: points.x.length > 60 ? 5 : 7 };
  traces.push({ x: points.x.map(onAxis), y: points.y, name: plain(points.name), mode: "markers", marker });
  // The counts keep at least half of the height, however far off the sliders are.
  const frame = layout(timeLabel, points.name);
  const most = Math.max(...points.y, ...(outlook?.quantiles["0.5"] ?? []));
  if (run.counted && Math.max(...run.counted) > 2 * most) frame.yaxis.range = [0, 2 * most || 1];
  Plotly.react("counts", traces, frame, CONFIG);
}

export function draw(shown) {
  const { run, pinned, points, unit, origin, onAxis, intervention } = shown;
  const timeLabel = origin ? "Date" : `Time (${unit}s)`;
  const course = [...(pinned ? curves(pinned, true, onAxis) : []), ...curves(run, false, onAxis)];
  const frame = layout(timeLabel, "People");
  if (intervention) {
    const at = onAxis(intervention.time);
    frame.shapes = [{ type: "line", x0: at, x1: at, yref: "paper", y0: 0, y1: 1, line: { color: "#777", width: 1, dash: "dot" } }];
  }
  if (points) drawCounts(shown, timeLabel);
  Plotly.react("course", course, frame, CONFIG);

  const orbit = (one, isPinned) => lines(one.phase.x, one.phase.y, "Orbit", INFECTIOUS, isPinned);
  const start = { x: [run.phase.x[0][0]], y: [run.phase.y[0][0]], mode: "markers", name: "Start", marker: { color: INFECTIOUS, size: 9 } };
  const plane = layout(...run.axes);
  plane.xaxis.rangemode = "tozero";
  if (run.threshold && run.threshold < 1.5 * start.x[0]) {
    const line = { color: "#222", width: 1, dash: "dash" };
    plane.shapes = [{ type: "line", x0: run.threshold, x1: run.threshold, yref: "paper", y0: 0, y1: 1, line, name: "Threshold", showlegend: true }];
  }
  Plotly.react("phase", [...(pinned ? [orbit(pinned, true)] : []), orbit(run, false), start], plane, CONFIG);
  for (const id of ["counts", "course", "phase"]) {
    const panel = document.getElementById(id);
    if (!panel.hidden && panel.querySelector("svg")?.clientHeight !== panel.clientHeight) Plotly.Plots.resize(panel);
  }
}
