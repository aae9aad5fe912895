"""The networks against the shapes and sizes that the paper prints."""

import pytest

torch = pytest.importorskip("torch", reason="needs the extra 'deep'")

from edmevents.detectors import make_detector  # noqa: E402


def built(name, preset, labels, **settings):
    detector = make_detector(name, preset, settings)
    detector.build([f"label {number}" for number in range(labels)])
    return detector


@pytest.mark.parametrize(
    ("name", "preset", "labels", "given", "answer"),
    [
        ("yoho", "music-speech", 2, (801, 64), (26, 6)),
        ("yoho", "tut", 6, (257, 40), (9, 18)),
        ("yoho", "urban-sed", 10, (1001, 40), (32, 30)),
        ("cnn", "music-speech", 2, (801, 64), (801, 2)),
        ("crnn", "music-speech", 2, (801, 64), (801, 2)),
        ("cnn", "tut", 6, (257, 40), (257, 6)),
    ],
)
def test_shapes(name, preset, labels, given, answer):
    detector = built(name, preset, labels, width=1.0 if name == "yoho" else 0.1)
    samples = torch.zeros(round(detector.window * detector.rate)).numpy()
    assert detector.front_end.of_blocks([samples]).shape == given
    assert (detector.frames, detector.bands) == given
    with torch.inference_mode():
        assert detector.network(torch.zeros(1, *given)).shape == (1, *answer)


@pytest.mark.parametrize(("name", "millions"), [("yoho", 3.9), ("cnn", 3.9), ("crnn", 1.3)])
def test_parameters_at_full_width(name, millions):
    network = built(name, "music-speech", 2).network
    assert round(sum(weight.numel() for weight in network.parameters()) / 1e6, 1) == millions


def test_the_layers_are_those_of_table_1():
    maps, shapes = torch.zeros(1, 1, 801, 64), []
    with torch.inference_mode():
        for layer in built("yoho", "music-speech", 2).network.convolutions:
            maps = layer(maps)
            if isinstance(layer, torch.nn.Conv2d) and layer.groups == 1:
                shapes.append(tuple(maps[0].permute(1, 2, 0).shape))
    assert shapes == [
        *[(401, 32, 32), (401, 32, 64), (201, 16, 128), (201, 16, 128)],
        *[(101, 8, 256)] * 2,
        *[(51, 4, 512)] * 6,
        *[(26, 2, filters) for filters in (1024, 1024, 512, 256, 128)],
    ]


def test_a_step_is_centred_on_its_frame():
    network = built("yoho", "music-speech", 1, width=0.1).network
    for layer in network.convolutions:
        if isinstance(layer, torch.nn.Conv2d):
            torch.nn.init.constant_(layer.weight, 1 / layer.weight[0].numel())
    window = torch.ones(1, 801, 64, requires_grad=True)
    network(window)[0, 12, 0].backward()
    heard = window.grad[0].any(dim=1).nonzero()
    assert (heard.min(), heard.max()) == (12 * 32 - 253, 12 * 32 + 253)
