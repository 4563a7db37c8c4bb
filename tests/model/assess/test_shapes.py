import pytest

from cdc_model.assess.oversize import far_smaller
from cdc_model.assess.shapes import Shape, families
from cdc_model.spec.sizes import check_buildable
from cdc_model.spec.spec_io import load_spec


@pytest.mark.parametrize("lanes", [1, 7, 112, 512])
def test_every_shape_can_be_built_and_has_its_lanes(lanes):
    shapes = [shape for family in families(lanes, [2 * lanes]) for shape in family]
    assert shapes and len(set(shapes)) == len(shapes)
    for shape in shapes:
        spec = load_spec(None, shape.settings)
        check_buildable(spec)
        assert (spec.lanes, Shape.of(spec)) == (lanes, shape)


@pytest.mark.parametrize(
    ("lanes", "shape"),
    [(128, (160, 128, 1, 160)), (128, (256, 128, 2, 256)), (112, (1024, 896, 1, 128))],
)
def test_the_known_cores_are_among_them(lanes, shape):
    assert any(Shape(*shape) in family for family in families(lanes))


@pytest.mark.parametrize(
    ("settings", "smaller"),
    [
        ("link.length_km=10", Shape(140, 128, 1, 140)),
        ("link.length_km=200", None),
        ("link.length_km=10 core.dispersion_range_ps_nm=[0,3400]", None),
        ("link.length_km=9000", None),
        (
            "link.length_km=100 filter.fft_size=2048 filter.step=1024 core.fft_lanes=4",
            Shape(128, 64, 1, 4),
        ),
    ],
)
def test_a_core_is_far_too_large_only_if_a_far_smaller_filter_serves(settings, smaller):
    assert far_smaller(load_spec(None, settings.split())) == smaller
