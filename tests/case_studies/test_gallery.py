"""The order of the gallery."""

import re

from case_studies import gallery
from case_studies.study import Study, Subject


def test_each_study_finds_its_place_with_a_figure(tmp_path):
    subjects = {"a": Subject.OTHER, "b": "Bridges", "c": Subject.AGEING, "d": Subject.MULTI_STATE}
    figures = {"A line": lambda ax: ax.plot([0, 1])}
    entries = [
        gallery.write_page(name, Study(name, "", "", figures=figures, subject=subject), tmp_path)
        for name, subject in (subjects | {"liu_huang": Subject.MULTI_STATE}).items()
    ]
    index = gallery.write_index(entries, tmp_path).read_text("utf-8")
    assert re.findall(r'href="(\w+).html" title="A line"><svg', index) == ["liu_huang", "d", "c", "b", "a"]
