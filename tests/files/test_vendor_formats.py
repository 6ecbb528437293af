"""These files are made here, as no real one is ours to ship. benchmarks/formats.py reads those."""

import struct
from types import SimpleNamespace as Fields

import nd2
import numpy as np
import pytest

from napari_ctv import io

PIXELS = np.random.default_rng(0).integers(0, 4000, (2, 3, 6, 8), dtype=np.uint16)

CZI_XML = """<ImageDocument><Metadata><Information><Image>
<ObjectiveSettings><ObjectiveRef Id="b"/><RefractiveIndex>1.518</RefractiveIndex>
</ObjectiveSettings><Dimensions><Channels><Channel Name="GFP">
<EmissionWavelength>509</EmissionWavelength><AcquisitionMode>WideField</AcquisitionMode>
</Channel></Channels><S><Scenes><Scene Index="1" Name="B2"/></Scenes></S></Dimensions></Image>
<Instrument><Objectives><Objective Id="a"><LensNA>0.3</LensNA></Objective>
<Objective Id="b"><LensNA>1.4</LensNA></Objective></Objectives></Instrument></Information>
<Scaling><Items><Distance Id="X"><Value>1e-7</Value></Distance>
<Distance Id="Y"><Value>1e-7</Value></Distance><Distance Id="Z"><Value>3e-7</Value></Distance>
</Items></Scaling></Metadata></ImageDocument>"""


def czi_bytes():
    """Two scenes that lie apart on the stage, each a mosaic of two tiles."""

    def segment(name, body):
        return struct.pack("<16sqq", name, len(body), len(body)) + body

    content, entries = bytes(32 + 512), []
    for scene, z, tile in np.ndindex(2, 3, 2):
        spans = {"X": (100 * scene + 4 * tile, 4), "Y": (-5, 6), "Z": (z, 1), "C": (0, 1)}
        spans |= {"S": (scene, 1), "M": (tile, 1)}
        entry = struct.pack("<2siqiiBB4si", b"DV", 1, len(content), 0, 0, 0, 0, b"", len(spans))
        for axis, (start, size) in spans.items():
            entry += struct.pack("<4siifi", axis.encode(), start, size, 0, size)
        data = PIXELS[scene, z, :, 4 * tile : 4 * tile + 4].astype("<u2").tobytes()
        head = (struct.pack("<iiq", 0, 0, len(data)) + entry).ljust(256, b"\0")
        content += segment(b"ZISRAWSUBBLOCK", head + data)
        entries.append(entry)
    xml = struct.pack("<ii248x", len(CZI_XML), 0) + CZI_XML.encode()
    metadata_at, content = len(content), content + segment(b"ZISRAWMETADATA", xml)
    listing = struct.pack("<i124x", len(entries)) + b"".join(entries)
    directory_at, content = len(content), content + segment(b"ZISRAWDIRECTORY", listing)
    header = struct.pack("<ii40xiqqiq", 1, 0, 0, directory_at, metadata_at, 0, 0).ljust(512, b"\0")
    return segment(b"ZISRAWFILE", header) + content[32 + 512 :]


def test_czi(tmp_path):
    (tmp_path / "a.czi").write_bytes(czi_bytes())
    data, metadata = io.read(tmp_path / "a.czi", 1, lazy=True)
    np.testing.assert_array_equal(data[1:, :, 2:7], PIXELS[1, 1:, :, 2:7])
    assert metadata == io.Metadata(
        "ZYX",
        (3, 6, 8),
        {"Z": 0.3, "Y": 0.1, "X": 0.1},
        channels=(io.Channel("GFP", 509),),
        na=1.4,
        immersion_index=1.518,
        modality="widefield",
        name="B2",
    )


LIF_XML = """<LMSDataContainerHeader Version="2"><Element Name="project"><Children>
<Element Name="scan" UniqueID="1"><Data><Image><ImageDescription><Channels>{channels}</Channels>
<Dimensions>{dimensions}</Dimensions></ImageDescription>
<Attachment Name="HardwareSetting" DataSourceTypeName="Confocal">
<ATLConfocalSettingDefinition NumericalAperture="1.3" RefractionIndex="1.46" PinholeAiry="1"
 IsInverseMicroscopeModel="1" EmissionWavelengthForPinholeAiryCalculation="600">
<Spectro><MultiBand Channel="1" LeftWorld="490" RightWorld="510" DyeName="Leica/FITC"/>
<MultiBand Channel="3" LeftWorld="580" RightWorld="620" DyeName=""/></Spectro>
<AotfList><Aotf><LaserLineSetting LaserLine="488" IntensityDev="2"/>
<LaserLineSetting LaserLine="552" IntensityDev="5"/>
<LaserLineSetting LaserLine="561" IntensityDev="0"/></Aotf></AotfList>
<DetectorList><Detector Channel="1" IsActive="1"/><Detector Channel="2" IsActive="0"/>
<Detector Channel="3" IsActive="1" Name="HyD 3"/></DetectorList>
</ATLConfocalSettingDefinition></Attachment></Image></Data>
<Memory Size="{size}" MemoryBlockID="MemBlock_1"/></Element>
</Children></Element></LMSDataContainerHeader>"""


def lif_bytes(sibling=""):
    channel = """<ChannelDescription DataType="0" ChannelTag="0" Resolution="16" Min="0" Max="1"
     NameOfMeasuredQuantity="" Unit="" LUTName="Red" IsLUTInverted="0" BytesInc="{}" BitInc="0"/>"""
    dimension = """<DimensionDescription DimID="{}" NumberOfElements="{}" Origin="0" Length="{}"
     Unit="m" BitInc="0" BytesInc="{}"/>"""
    rows = [(1, 8, 7e-7, 2), (2, 6, 5e-7, 16), (3, 3, -6e-7, 96)]
    xml = LIF_XML.format(
        channels=channel.format(0) + channel.format(288),
        dimensions="".join(dimension.format(*row) for row in rows),
        size=PIXELS.nbytes,
    )
    xml = f"{sibling}</Children>".join(xml.rsplit("</Children>", 1))
    name = "MemBlock_1"
    return (
        struct.pack("<IIBI", 0x70, 2 * len(xml) + 5, 0x2A, len(xml))
        + xml.encode("utf-16-le")
        + struct.pack("<IIBQBI", 0x70, 2 * len(name) + 14, 0x2A, PIXELS.nbytes, 0x2A, len(name))
        + name.encode("utf-16-le")
        + PIXELS.astype("<u2").tobytes()
    )


def test_lif(tmp_path):
    (tmp_path / "a.lif").write_bytes(lif_bytes())
    data, metadata = io.read(tmp_path / "a.lif")
    np.testing.assert_array_equal(data, PIXELS)
    assert (metadata.axes, metadata.spacing) == ("CZYX", (0.3, 0.1, 0.1))
    assert (metadata.na, metadata.immersion_index, metadata.modality) == (1.3, 1.46, "confocal")
    assert metadata.towards_coverslip is True
    assert metadata.channels == (
        io.Channel("FITC", 500, 488, 1.2),
        io.Channel("HyD 3", 600, 552, 1),
    )


@pytest.mark.parametrize(("name", "make"), [("a.czi", czi_bytes), ("a.lif", lif_bytes)])
def test_a_half_copied_file_is_refused(tmp_path, name, make):
    content = make()
    for length in (len(content) // 2, len(content) - 100):
        (tmp_path / name).write_bytes(content[:length])
        with pytest.raises(ValueError, match="is broken"):
            io.read_metadata(tmp_path / name)


class StandInND2:
    """What we use of nd2.ND2File: two stage positions, stepped through inside the z loop."""

    dtype, experiment = PIXELS.dtype, ()

    def __init__(self, path):
        self.sizes = {"Z": 3, "P": 2, "Y": 6, "X": 8}
        channel = Fields(
            channel=Fields(name="GFP", emissionLambdaNm=500.0, excitationLambdaNm=None),
            volume=Fields(axesCalibration=(0.1, 0.1, 1.0), axesCalibrated=(True, True, False)),
            microscope=Fields(
                objectiveNumericalAperture=1.22,
                objectiveMagnification=60.0,
                immersionRefractiveIndex=-1.0,
                pinholeDiameterUm=45.0,
                modalityFlags=["fluorescence", "spinningDiskConfocal"],
            ),
        )
        self.metadata = Fields(channels=[channel])

    def __enter__(self):
        return self

    def __exit__(self, *error):
        pass

    def read_frame(self, number):
        return PIXELS[number % 2, number // 2]


@pytest.mark.parametrize(
    ("stand", "upwards", "towards"),
    [
        ("Ti2 Microscope", True, False),
        ("Ti", False, True),
        ("Ni-E", True, True),
        ("Manual", True, None),
    ],
)
def test_nd2_gives_its_direction_where_the_stand_is_known(
    tmp_path, monkeypatch, stand, upwards, towards
):
    class Stack(StandInND2):
        experiment = (Fields(type="ZStackLoop", parameters=Fields(bottomToTop=upwards)),)
        text_info = property(lambda _: {"description": f"Settings: Microscope: {stand}\r\n"})

    monkeypatch.setattr(nd2, "ND2File", Stack)
    (tmp_path / "a.nd2").touch()
    assert io.read_metadata(tmp_path / "a.nd2")[0].towards_coverslip is towards


def test_nd2(tmp_path, monkeypatch):
    monkeypatch.setattr(nd2, "ND2File", StandInND2)
    (tmp_path / "a.nd2").touch()
    data, metadata = io.read(tmp_path / "a.nd2", 1)
    np.testing.assert_array_equal(data, PIXELS[1])
    assert (metadata.axes, metadata.voxel_size) == ("ZYX", {"Y": 0.1, "X": 0.1})
    assert (metadata.na, metadata.immersion_index, metadata.modality) == (1.22, None, "confocal")
    assert metadata.channels[0].pinhole == pytest.approx(1.5)


def test_a_lifetime_entry_does_not_spoil_a_lifs_images(tmp_path):
    decay = """<Element Name="decay"><Data><SingleMoleculeDetection IsImage="true"><Dataset>
     <RawData><Format>LMSRAW</Format></RawData></Dataset></SingleMoleculeDetection></Data>
     <Memory Size="0" MemoryBlockID="MemBlock_2"/></Element>"""
    (tmp_path / "a.lif").write_bytes(lif_bytes(decay))
    np.testing.assert_array_equal(io.read(tmp_path / "a.lif", 0).data, PIXELS)
