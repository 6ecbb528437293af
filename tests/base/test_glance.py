from napari_ctv.base import glance as module
from napari_ctv.base.findings import Code, Finding, Severity, merged
from napari_ctv.base.glance import glance


def test_three_at_most_with_the_cause_first_and_channels_merged():
    misfit = {"size": 9, "share": 0.3, "cause": "psf"}
    found = [
        *(Finding(Code.MISFIT, Severity.FAULT, name, **misfit) for name in "ab"),
        Finding(Code.HOT, count=3),
        Finding(Code.CLIPPED, share=0.001),
        Finding(Code.DIM, None, "b"),
        Finding(Code.NOT_MODELLED, said="STED", kind="confocal", remedy=""),
        "Stopped at step 3.",
    ]
    briefs = glance(found, channels=2)
    assert [one.words[:17] for one in briefs] == [
        "This is STED data",
        "b: The image is v",
        "The result does n",
    ]
    assert all(one.is_warning for one in briefs)
    assert [one.is_warning for one in glance(found[2:4])] == [False, False]
    assert merged([*found, found[-1], ""]) == [found[0].placed("a, b"), *found[2:]]


def test_whatever_can_spoil_a_verdict_has_its_few_words():
    elsewhere = {Code.COULD_NOT_RUN, Code.STOPPED_EARLY, Code.IN_FILES, Code.BEAD_LARGE}
    telling = {code for code in Code if code.value.severity > Severity.NOTE}
    assert telling - elsewhere <= module._BRIEFS.keys()
    assert max(len(words or "") for words in module._BRIEFS.values()) <= 60
