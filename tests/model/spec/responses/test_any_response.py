"""One response, written in seeded random ways: each gives the same filter, or a message."""

import warnings
from itertools import product
from random import Random

import numpy as np

from cdc_model.filter.design import design_filter
from cdc_model.spec.spec_io import load_spec
from cdc_model.support.errors import CdcError

GHZ = np.linspace(0, 40, 21)
RESPONSE = np.exp(-0.1j * np.pi * GHZ) / (1 + 1j * GHZ / 30) ** 2
LEAK = 2e-5 * (1 + 1j * GHZ / 15)
REFLECTION = 0.2 * (1 + GHZ / 40) * np.exp(-0.2j * GHZ)
COMMON_MODE = 0.9 / (1 + 1j * GHZ / 12)
SMALL = {"filter.fft_size": 16, "filter.step": 8, "link.length_km": 1}
SCALES = {"Hz": 1e9, "kHz": 1e6, "MHz": 1e3, "GHz": 1}
# The headings of a frequency, and of dB and phase, linear size and phase, or the complex parts.
STYLES = [
    ("Freq({u})", "db", "{s}(DB)", "{s}(DEG)"),
    ("Freq({u})", "db", "{s} Log Mag(dB)", "{s} Phase(°)"),
    ("Freq({u})", "ri", "{s}(REAL)", "{s}(IMAG)"),
    ("freq[{u}]", "db", "db:Trc1_{s}", "ang:Trc1_{s}"),
    ("freq[{u}]", "ma", "mag:Trc1_{s}", "ang:Trc1_{s}"),
    ("freq[{u}]", "ri", "re:Trc1_{s}", "im:Trc1_{s}"),
    ("Freq [{u}]", "rad", "dB({b}) []", "ang_rad({b}) [rad]"),
    ("f_{u}", "ri", "Re{s}", "Im{s}"),
    ("Frequency ({u})", "db", "{s} (dB)", "Phase (deg)"),
    ("Frequency ({u})", "rad", "Gain (dB)", "Phase (rad)"),
    ("Frequenz ({u})", "db", "Betrag (dB)", "Winkel (Grad)"),
    ("Fréquence ({u})", "db", "Module {s} (dB)", "Déphasage {s} (degrés)"),
    ("频率 ({u})", "db", "幅度 (dB)", "相位 (度)"),
    ("Taajuus ({u})", "db", "Vahvistus (dB)", "Vaihe (astetta)"),
    ("Frequency ({u})", "db", "Magnitude (dB)", "Phase"),
]


def parts(z, form):
    if form == "ri":
        return z.real, z.imag
    size = np.abs(z) if form == "ma" else 20 * np.log10(np.abs(z))
    return size, np.angle(z, deg=form != "rad")


def network(rng):
    """An S-matrix that holds the response, and each port's mode and number if they are mixed."""
    kind = rng.choice(["two", "two", "three", "pair", "mixed"])
    ports = {"two": 2, "three": 3}.get(kind, 4)
    s = np.tile(LEAK, (ports, ports, 1))
    s[range(ports), range(ports)] = REFLECTION
    order = None
    if kind == "mixed":
        order = rng.choice(
            [["d1", "c1", "d2", "c2"], ["d1", "d2", "c1", "c2"], ["c2", "d2", "d1", "c1"]]
        )
        paths = [(order.index("d2"), order.index("d1"), RESPONSE)]
        paths.append((order.index("c2"), order.index("c1"), rng.choice([LEAK, COMMON_MODE])))
    else:
        wires = {"two": [(1, 0)], "three": [(1, 0), (2, 0)]}.get(kind)
        wires = wires or rng.choice([[(1, 0), (3, 2)], [(2, 0), (3, 1)]])
        paths = [(to, source, RESPONSE) for to, source in wires]
    gain, direction = rng.choice([1, 10, -0.1]), rng.choice(["forward", "reverse", "both"])
    for to, source, z in paths:
        if direction != "reverse":
            s[to, source] = gain * z
        if direction != "forward":
            s[source, to] = gain * z
    return s, order, direction == "both"


def touchstone(rng):
    s, order, is_symmetric = network(rng)
    ports, form, unit = len(s), rng.choice(["db", "ma", "ri"]), rng.choice(list(SCALES))
    places = list(product(range(ports), repeat=2))
    lines, end = (
        [rng.choice([f"# {unit} S {form.upper()} R 50", f"#{form} r 50 {unit.lower()}"])],
        [],
    )
    noise = ["1 0.7 0.6 69 0.4", "2 0.8 0.5 60 0.4"] * (ports == 2 and rng.random() < 0.3)
    if rng.random() < 0.5:
        by_column = ports == 2 and rng.random() < 0.5
        half = rng.choice(["Full", "Upper", "Lower"]) if is_symmetric else "Full"
        places = [(i, j) for i, j in places if {"Upper": i <= j, "Lower": i >= j}.get(half, True)]
        lines = ["[Version] 2.0", *lines, f"[Number of Ports] {ports}", f"[Matrix Format] {half}"]
        lines += [f"[Two-Port Data Order] {'21_12' if by_column else '12_21'}"] * (ports == 2)
        if order:
            terminals = {"1": "1,3", "2": "2,4"}
            lines += ["[Mixed-Mode Order] " + " ".join(m.upper() + terminals[p] for m, p in order)]
        lines += ["[Reference]", "50 " * ports, "[Network Data]"]
        end = ["[Noise Data]"] * bool(noise) + noise + ["[End]"]
        by_column &= half == "Full"
    else:
        by_column, end = ports == 2, noise
        if order and rng.random() < 0.7:
            names = [f"S{a[0]}{b[0]}{a[1]}{b[1]}" for a, b in product(order, repeat=2)]
            lines.insert(0, f"!S4P File: Measurements: <{','.join(names)}>:")
    for k, ghz in enumerate(GHZ):
        values = [s[(j, i) if by_column else (i, j)][k] for i, j in places]
        pairs = ["{:.9g} {:.9g}".format(*parts(z, form)) for z in values]
        rows = [" ".join(pairs[n : n + 4]) for n in range(0, len(pairs), 4)]
        lines.append(f"{ghz * SCALES[unit]:.9g} " + "\n  ".join(rows))
    ending = rng.choice(
        [f".s{ports}p", f".S{ports}P", ".snp", ".ts", f".s{ports}p.txt", ".dat", ""]
    )
    return f"rx{ending}", lines + end


def table(rng):
    frequency, form, *styles = rng.choice(STYLES)
    unit, mark = rng.choice(list(SCALES)), rng.choice([",", ", ", ";", "\t"])
    decimal = rng.choice(".,") if "," not in mark else "."
    through, back = rng.sample(["S21", "S12"], 2)
    others = [("S11", REFLECTION), (back, LEAK), ("S22", REFLECTION)]

    def block(traces, rows=np.s_[:], shift_ghz=0.0, headed=True):
        columns = [(frequency.format(u=unit), (GHZ + shift_ghz) * SCALES[unit])]
        for name, z in traces:
            headings = [style.format(s=name, b=f"S({name[1]},{name[2]})") for style in styles]
            columns += zip(headings, parts(z, form), strict=True)
        if rng.random() < 0.2:
            columns.insert(0, ("Point", np.arange(1, len(GHZ) + 1)))
        if rng.random() < 0.1:
            columns.insert(rng.choice([1, len(columns)]), ("Temp (°C)", 25 + GHZ**2 / 99))
        headings, values = zip(*columns, strict=True)
        numbers = np.transpose(values)[rows][:: rng.choice([1, 1, 1, -1])]
        lines = [mark.join(f"{x:.9g}".replace(".", decimal) for x in row) for row in numbers]
        return [mark.join(headings)] * headed + lines

    beside = rng.sample(others, rng.choice([0, 0, 0, 1, 3]))
    traces = rng.sample([(through, RESPONSE), *beside], 1 + len(beside))
    blocks = [block(traces)]
    if rng.random() < 0.4:
        rows, shift_ghz = rng.choice([(np.s_[:], 0), (np.s_[15:], 0.2), (np.s_[:5], 41)])
        extra = block([rng.choice(others)], rows, shift_ghz, headed=rng.random() < 0.8)
        blocks.insert(rng.randrange(2), extra)
    lines = rng.sample(
        ["!Span 40 GHz, 10 dB", "# Version 1.00", "Receiver 7", ""], rng.randrange(3)
    )
    for k, each in enumerate(blocks):
        lines += [f"BEGIN CH{k + 1}_DATA", *each, "END", ""]
    return rng.choice(["rx.csv", "rx.txt", "rx.s2p.csv"]), lines


def filter_of(response):
    return np.array(design_filter(load_spec(None, SMALL | {"link.receiver_response": response})).H)


def test_every_way_to_write_a_response_gives_its_filter_or_a_message(tmp_path):
    db, radians = parts(RESPONSE, "rad")
    degrees = np.degrees(np.unwrap(radians))
    expected = filter_of({"frequency_ghz": GHZ, "magnitude_db": db, "phase_deg": degrees})
    assert np.abs(expected - filter_of({"frequency_ghz": GHZ, "magnitude_db": db})).max() > 0.01
    read, count = {touchstone: 0, table: 0}, 200
    for seed, write in product(range(count), read):
        rng = Random(seed)
        name, lines = write(rng)
        text = rng.choice(["\n", "\r\n"]).join(lines) + rng.choice(["\n", "", "\0\n"])
        (tmp_path / name).write_bytes(text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"])))
        with warnings.catch_warnings(record=True, action="always") as said:
            try:
                found = filter_of(tmp_path / name)
            except CdcError as error:
                assert name in str(error) or "must cover" in str(error)
                continue
        if not said:
            assert np.abs(found - expected).max() < 1e-4, f"seed {seed}:\n{text[:1500]}"
            read[write] += 1
    assert read[touchstone] > 0.85 * count and read[table] > 0.5 * count
