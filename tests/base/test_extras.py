from napari_ctv.base.extras import installing


def test_the_advice_names_packages_that_an_index_has():
    assert installing("bm3d") == 'pip install "bm3d>=4.0.3"'
    assert [name in installing("formats") for name in ("czifile", "liffile", "nd2")] == [True] * 3
    assert "napari-ctv" not in installing("formats") + installing("distributed")
