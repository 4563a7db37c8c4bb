"""A core's Verilog as separate modules, each in a form that does not depend on its name."""

import re
from collections import Counter
from dataclasses import dataclass

from cdc_hdl.directory.reader import Build
from cdc_model.support.errors import CdcError

UNIT = "unit"
_COMMENT = re.compile(r'("[^"\n]*")|/\*.*?\*/|//[^\n]*', re.S)
_MODULE = re.compile(r"^[ \t]*module\s+\\?((?<=\\)\S+|\w+)(\s*\(.*?\bendmodule\b)", re.M | re.S)
_INSTANCE = re.compile(r"^([ \t]*)(\w+)(?=\s+(\w+|\\\S+ )\s*\()", re.M)
_RAM = re.compile(r"_ram_\d+x\d+$")
_FUNCTION = re.compile(r"^ *function\b.*?\bendfunction\b", re.M | re.S)
_PORT = re.compile(r"^[ \t]*(?:input|output)\b[^;]*;\n", re.M)


@dataclass(frozen=True)
class Module:
    """`text` calls the module `UNIT`, and `children[i]` by the name that `child_name(i)` gives.

    It declares the children as black boxes, so Yosys can map it alone.
    """

    name: str
    text: str
    instances: tuple[tuple[str, str], ...]
    """Each child's instance name and module name."""

    @property
    def children(self) -> list[str]:
        return list(dict.fromkeys(kind for _, kind in self.instances))

    def text_as(self, name: str) -> str:
        """`text` with another name in place of `UNIT`, to share a file with other modules."""
        names = {child_name(n): child_name(n, name) for n in range(len(self.children))}
        return re.sub(
            f"^module {UNIT}", f"module {name}", rename_children(self.text, names), flags=re.M
        )


def child_name(index: int, parent: str = UNIT) -> str:
    return f"{parent}_child{index}"


def read_verilog(build: Build) -> str:
    return "\n".join(path.read_text("utf-8-sig", "replace") for path in build.verilog)


def without_comments(verilog: str) -> str:
    return _COMMENT.sub(lambda m: m[1] or "\n" * m[0].count("\n") or " ", verilog)


def module_bodies(verilog: str) -> dict[str, str]:
    """Each module's text, from just after its name."""
    return dict(_MODULE.findall(verilog))


def split(verilog: str, top: str) -> dict[str, Module]:
    """The modules that `top` needs, children before their parents."""
    verilog = without_comments(verilog)
    if re.search(r"`include\b", verilog):
        raise CdcError("the Verilog has an `include, which is not followed; list it in files.f")
    for name, count in Counter(name for name, _ in _MODULE.findall(verilog)).items():
        if count > 1:
            raise CdcError(f"the Verilog defines the module {name} more than once")
    bodies = module_bodies(verilog)
    if top not in bodies:
        raise CdcError(f"the Verilog has no module {top}")
    bodies |= {name: _tied_ram(name, bodies) for name in bodies if _RAM.search(name)}
    found: dict[str, Module] = {}

    def visit(name: str, parents: tuple[str, ...]) -> None:
        if name in parents:
            raise CdcError(f"the Verilog module {name} contains itself")
        statements = _INSTANCE.findall(bodies[name])
        instances = tuple((label, kind) for _, kind, label in statements if kind in bodies)
        used = dict.fromkeys(kind for _, kind in instances)
        aliases = {child: child_name(index) for index, child in enumerate(used)}
        for child in aliases:
            if child not in found:
                visit(child, (*parents, name))
        boxes = "".join(_black_box(alias, bodies[child]) for child, alias in aliases.items())
        text = f"module {UNIT}{rename_children(bodies[name], aliases)}\n{boxes}"
        found[name] = Module(name, text, instances)

    visit(top, ())
    return found


def _tied_ram(name: str, bodies: dict[str, str]) -> str:
    """A RAM without the enables that all its instances tie high, as a flat flow would leave it."""
    body, instances = bodies[name], re.findall(rf"\b{name} \w+ \([^;]*", "".join(bodies.values()))
    for pin in ("write_enable", "read_enable"):
        if all(f".{pin}(1'h1)" in instance for instance in instances):
            body = body.replace(f"if ({pin}) ", "")
    return body


def rename_children(verilog: str, names: dict[str, str]) -> str:
    return _INSTANCE.sub(lambda match: match[1] + names.get(match[2], match[2]), verilog)


def _black_box(name: str, body: str) -> str:
    header, _, rest = body.partition(";")
    # Ports that the header only names are declared after it, as a function's inputs are.
    ports = "".join(_PORT.findall(_FUNCTION.sub("", rest)))
    return f"(* blackbox *)\nmodule {name}{header};\n{ports}endmodule\n"
