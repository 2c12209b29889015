from xml.etree import ElementTree

import pytest

from engine.plotting import PlotError, clock_axis, drawing, label


def test_users_text_stays_text_and_times_are_round(tmp_path):
    with drawing(tmp_path / "plot.svg") as figure:
        axes = figure.subplots()
        axes.plot([7 * 3600, 9 * 3600], [0, 1])
        axes.set_title(label("$\\bad{$ <b>\x00東京"))
        clock_axis(axes.xaxis)
    texts = {text.strip() for text in ElementTree.parse(tmp_path / "plot.svg").getroot().itertext()}
    assert {"$\\bad{$ <b> 東京", "07:00", "08:15"} <= texts


def test_the_file_name_picks_the_format(tmp_path):
    with drawing(tmp_path / "plot.PNG", 1, 1):
        pass
    assert (tmp_path / "plot.PNG").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(("name", "cause"), [("plot.pdf", "must end in"), ("no/plot.svg", "does not exist")])
def test_a_bad_path_is_refused_with_its_cause(tmp_path, name, cause):
    with pytest.raises(PlotError, match=cause), drawing(tmp_path / name):
        pass
