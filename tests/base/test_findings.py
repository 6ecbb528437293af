"""Findings are data, and read as sentences wherever a string is expected."""

import copy
import json
import pickle
import re
from pathlib import Path

import numpy as np
import pytest

import napari_ctv as ctv
from napari_ctv.base.findings import Code, Finding, Severity, doubts, of_channels, ranked

CLIPPED = Finding(Code.CLIPPED, Severity.FAULT, share=0.3)


@pytest.mark.parametrize("again", [copy.deepcopy, lambda one: pickle.loads(pickle.dumps(one))])
@pytest.mark.parametrize(
    "finding", [CLIPPED.placed("GFP", "a sample"), Finding(Code.LINE_SHIFT, shift=2)]
)
def test_a_copy_keeps_words_and_data(finding, again):
    assert (again(finding), vars(again(finding))) == (finding, vars(finding))


def test_it_is_a_sentence_that_says_where():
    assert CLIPPED.placed("GFP", "a sample").startswith("In a sample: GFP: 30.0% of the bright")
    assert json.loads(json.dumps([CLIPPED])) == [str(CLIPPED)]
    assert "0, 1, 2, 3, 4, 5, 6, 7 and 2 more" in Finding(Code.ODD_PLANES, planes=list(range(10)))
    assert [one.channel for one in of_channels([[CLIPPED]], ["{GFP}"])] == [""]
    assert [one.channel for one in of_channels([[], [CLIPPED]], ["a", "{GFP}"])] == ["{GFP}"]


def test_the_gravest_come_first_and_notes_stay_out():
    note, advice, doubt = map(Finding, (Code.PSF_SCALED, Code.FITS, Code.DIM))
    assert ranked([note, advice, doubt, CLIPPED, doubt]) == [CLIPPED, doubt, advice]
    assert doubts(["Any sentence.", note, advice, doubt, CLIPPED]) == [doubt, CLIPPED]


def test_every_code_is_used():
    files = Path(ctv.__file__).parent.rglob("*.py")
    used = {
        name for file in files for name in re.findall(r"\bCode\.(\w+)", file.read_text("utf-8"))
    }
    assert used == set(Code.__members__)


def test_a_results_notes_and_findings_name_their_channel(plane):
    image = np.stack([plane.image, np.minimum(plane.image, 500)])
    known = ctv.io.Metadata("CYX", image.shape, channels=(ctv.io.Channel("a"), ctv.io.Channel("b")))
    with pytest.warns(UserWarning, match="^b: .* saturated"):
        result = ctv.deconvolve(image, plane.psf, "rl", metadata=known)
    assert result.notes[0].code is Code.SATURATED
    assert {one.channel for one in result.notes} == {"b"}
    assert result.notes[0].values == {"count": np.count_nonzero(image[1] == 500)}
    gravest = result.report.findings[0]
    assert (gravest.code, gravest.channel, gravest.severity) == (Code.CLIPPED, "b", Severity.FAULT)
