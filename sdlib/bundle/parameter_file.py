"""Reads a YAML parameter file, however an editor saved it. Values stay text until their type is known."""

import json
import re
from pathlib import Path
from typing import Any

import yaml

from .parameters import refuse_decimal_commas

MAX_BYTES = 100_000
_SPACES = str.maketrans({"\t": " ", "\xa0": " ", "\x1a": "", "\ufeff": ""})
# A name or a value in quotes: either YAML's own, or the curly ones that a word processor puts in their place.
_QUOTED = re.compile(
    r"""(?P<before>(?:^|[-:,\[{])\ *)
        (?: '(?:[^'\n]|'')*' | "(?:[^"\\\n]|\\.)*"
          | ["'“”‘’] (?P<text>.{,2000}?) ["'“”‘’] (?=\ *(?:$|[:,\]}#])) )""",
    re.MULTILINE | re.VERBOSE,
)
# An indented line that is the first, or follows a complete 'name: value' line.
_STRAY_INDENT = re.compile(r"(?:\A\n*|^\S.*[^:,\[{\n]\n+)([ \t])", re.MULTILINE)
_UNREADABLE = "\ufffd"


def read_parameter_file(path: Path) -> list[tuple[str, Any]]:
    with path.open("rb") as file:
        content = file.read(MAX_BYTES + 1)
    # An old code page cannot be identified, so its letters become a mark that is refused outside comments.
    lines = content.decode(json.detect_encoding(content), errors="replace").splitlines()
    try:
        if len(content) > MAX_BYTES:
            raise ValueError(f"it is larger than the limit of {MAX_BYTES:,} bytes; is it the right file?")
        text = _QUOTED.sub(_with_straight_quotes, "\n".join(lines).translate(_SPACES))
        return _pairs(yaml.compose(text, yaml.BaseLoader))
    except yaml.MarkedYAMLError as error:
        mark = error.context_mark if error.context == "while scanning a simple key" else error.problem_mark
        line = mark.line + 1 if mark else 1
        cause = error.problem
        # YAML may notice a stray indent only some lines later.
        earlier = "\n".join(each.partition("#")[0].rstrip() for each in lines[:line])
        if stray := _STRAY_INDENT.search(earlier):
            line = earlier.count("\n", 0, stray.end()) + 1
            cause = f"it is indented by a {'space' if stray[1] == ' ' else 'tab'}: {error.problem}"
        raise ValueError(f"{path}: line {line} is not YAML ({cause}); write 'name: value'") from None
    except (yaml.YAMLError, RecursionError):
        raise ValueError(f"{path}: it is not a text file of 'name: value' lines") from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _with_straight_quotes(quoted: re.Match[str]) -> str:
    text = quoted["text"]
    return quoted[0] if text is None else quoted["before"] + json.dumps(text, ensure_ascii=False)


def _pairs(root: yaml.Node | None, nested: bool = False) -> list[tuple[str, Any]]:
    if root is None:
        raise ValueError("it sets no parameter; write lines such as 'dt: 0.001'")
    if not isinstance(root, yaml.MappingNode):
        raise ValueError("write one 'name: value' on each line, with a space after the colon")
    lines: dict[str, int] = {}
    pairs: list[tuple[str, Any]] = []
    for key, node in root.value:
        name = _scalar(key)
        line = key.start_mark.line + 1
        if (first := lines.setdefault(name if nested else name.lower(), line)) != line or name in dict(pairs):
            raise ValueError(f"{name!r} is given twice, on lines {first} and {line}; keep one")
        if isinstance(node, yaml.MappingNode) and not nested:
            pairs.append((name, dict(_pairs(node, nested=True))))
        elif isinstance(node, yaml.SequenceNode) and not nested:
            start = node.start_mark
            end = node.end_mark
            if node.flow_style:  # YAML splits [0,3, 1,5] at every comma
                written = (start.buffer or "")[start.pointer : end.pointer]
                refuse_decimal_commas(name, re.sub("#.*", "", written))
            pairs.append((name, [_scalar(item) for item in node.value]))
        else:
            pairs.append((name, _scalar(node)))
    return pairs


def _scalar(node: yaml.Node) -> str:
    line = node.start_mark.line + 1
    if not isinstance(node, yaml.ScalarNode):
        raise ValueError(
            f"line {line} is nested too deeply; a value is a number, a text or a list of numbers"
        )
    if _UNREADABLE in node.value:
        raise ValueError(f"line {line} has a letter in an unknown encoding; save the file as UTF-8")
    return "" if node.value in ("null", "~") and not node.style else str(node.value)
