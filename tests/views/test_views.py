import matplotlib.pyplot as plt
import openpyxl
import pytest

import kermack as km
from kermack import digits
from kermack.views.summary import view_of


def test_users_text_stays_text(command, write, tmp_path):
    name = "=1+$\\x$<img src=x onerror=alert(1)>\x1b[2J"
    write(f"day,{name}\n1,2\n2,-3\n")
    for table in ("t.csv", "t.xlsx"):
        done = command(
            "read", "counts.csv", "--out", table, "--plot", "p.svg", "--report", "r.html"
        )
        assert (done.status, "\x1b" in done.out + done.err) == (0, False)
    assert (tmp_path / "t.csv").read_text().startswith("time,'=1+") and "2,-3" in (
        tmp_path / "t.csv"
    ).read_text()
    assert openpyxl.load_workbook("t.xlsx").active["B1"].data_type == "s"
    assert (
        "<img src=x" not in (tmp_path / "r.html").read_text() + km.read("counts.csv")._repr_html_()
    )


@pytest.mark.parametrize(
    "make",
    [
        lambda: km.model("ross-macdonald", N=100, a=0.3, b=0.5, c=0.5, m=5, gamma=0.1, mu=0.1),
        lambda: km.analyze(
            "seir", "I.stages=2", "S -> R by 9 on 5", N=1e4, R0=1.2, sigma=1, gamma=0.5
        ),
        lambda: km.simulate("sir", N=100, I=1, beta=1, gamma=0.5, solver="ab2", step=0.1),
        lambda: km.simulate("sir", N=100, I=1, beta=1, gamma=0.5, dynamics="discrete"),
        lambda: km.fit(
            "sir", "boarding-school", N=763, I=1, prevalence="in_bed", method="bayes", seed=1
        ),
    ],
)
def test_every_kind_of_plot_has_labelled_axes(make):
    result = make()
    assert len(repr(result)) > 100
    for kind in view_of(result).plots(result):
        figure = km.plot(result, kind=kind)
        figure.canvas.draw()
        assert kind == "diagram" or (
            any(ax.get_xlabel() for ax in figure.axes)
            and any(ax.get_ylabel() for ax in figure.axes)
        )
        plt.close(figure)


def test_a_plot_goes_into_given_axes_with_the_peak_marked(tmp_path):
    figure, (left, right) = plt.subplots(1, 2)
    found = km.analyze("sir-mass-action", N=1000, I=50, beta=0.001, gamma=0.5)
    assert km.plot(found, tmp_path / "a.pdf", ax=right) is figure
    assert (len(left.lines), right.texts[0].get_text()) == (0, "Peak: 179, day 5.17")
    with pytest.raises(km.InputError, match="Did you mean 'phase'"):
        km.plot(found, kind="phases")
    plt.close(figure)


@pytest.mark.parametrize(
    ("values", "texts"),
    [
        ((3.21973, 2.77995, 3.77073), ("3.22", "2.78 to 3.77")),
        ((49225.3, 46123.9, 52592.6), ("49,200", "46,100 to 52,600")),
        ((9.20217e-05, 8.61426e-05, 9.81818e-05), ("9.2e-5", "8.6e-5 to 9.8e-5")),
        ((8.2995, 1.4321, None), ("8.3", "1.4 to open")),
        ((0.004, -0.1234, 0.1311), ("0.00", "-0.12 to 0.13")),
        ((37937, 0, 1.4e6), ("38,000", "0 to 1,400,000")),
    ],
)
def test_digits_follow_the_uncertainty(values, texts):
    assert digits.uncertain(*values) == texts
