"""Parse YAML as people write it, within fixed limits."""

import re
from pathlib import Path
from typing import Any

import yaml

from smf_detector.errors import InputError
from smf_detector.text import open_text

MOST_CHARACTERS = 1_000_000
MOST_LEVELS = 20
MOST_VALUES = 200_000  # with every alias expanded
_SPACES = dict.fromkeys(map(ord, "\u00a0\u2007\u202f"), " ")  # from text pasted out of a web page
_PLAIN = str.maketrans(_SPACES | {0x200B: None, 0xFEFF: None, 0x1A: None, 0x2212: "-"})
_RETYPED = ("bool", "int", "float", "timestamp", "value")


class _Loader(getattr(yaml, "CSafeLoader", yaml.SafeLoader)):  # type: ignore[misc]
    """Reads scalars by YAML 1.2, and refuses a key given twice.

    Under YAML 1.1, `5e-06` is text, `010` is eight, `1:30` is ninety and a robot named `no` is false.
    The schema still takes `yes`, `no`, `on` and `off` where it wants a boolean.
    """

    yaml_implicit_resolvers = {  # noqa: RUF012
        first: [(tag, pattern) for tag, pattern in choices if not tag.endswith(_RETYPED)]
        for first, choices in yaml.SafeLoader.yaml_implicit_resolvers.items()
    }

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and not key.tag.endswith("merge"):
                if key.value in seen:
                    problem = f"the key '{key.value}' is given twice; keep one"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


for _tag, _pattern, _first in (
    ("bool", r"true|True|TRUE|false|False|FALSE", "tTfF"),
    ("int", r"[-+]?[0-9]{1,30}", "-+0123456789"),
    ("float", r"[-+]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)([eE][-+]?[0-9]+)?|[-+]?\.inf|\.nan", "-+.0123456789"),
):
    _Loader.add_implicit_resolver(f"tag:yaml.org,2002:{_tag}", re.compile(f"^(?:{_pattern})$"), list(_first))
_Loader.add_constructor("tag:yaml.org,2002:int", lambda loader, node: int(loader.construct_scalar(node)))


def _check_size(text: str) -> None:
    """Walk the parser's events, so that deep nesting or an alias bomb is refused before it is built."""
    open_nodes: list[tuple[str | None, int]] = []
    sizes: dict[str | None, int] = {}
    count = 0
    for event in yaml.parse(text, _Loader):
        if isinstance(event, yaml.CollectionStartEvent):
            open_nodes.append((event.anchor, count))
            sizes[event.anchor] = MOST_VALUES  # an alias to an open node would be endless
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = open_nodes.pop()
            sizes[anchor] = count - before
        count += sizes.get(event.anchor, 1) if isinstance(event, yaml.AliasEvent) else 1
        if len(open_nodes) > MOST_LEVELS or count > MOST_VALUES:
            problem = f"the limits are {MOST_LEVELS} levels of nesting and {MOST_VALUES:,} values"
            raise yaml.MarkedYAMLError(problem=problem, problem_mark=event.start_mark)  # type: ignore[arg-type]


def read_yaml(path: Path) -> dict[str, Any]:
    """Return the mapping at the top of a YAML file."""
    with open_text(path) as file:
        text = file.read(MOST_CHARACTERS + 1).translate(_PLAIN)
    if len(text) > MOST_CHARACTERS:
        raise InputError(f"{path}: longer than the limit of {MOST_CHARACTERS:,} characters")
    text = re.sub(r"[ \t]+$", "", text, flags=re.MULTILINE) if "\t\n" in text else text
    try:
        _check_size(text)
        documents = [document for document in yaml.load_all(text, _Loader) if document is not None]
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        shown = [*text.split("\n"), ""][line]
        cause = " ".join(filter(None, (error.context, error.problem))) + f", in {shown.strip()[:60]!r}"
        if re.match(r" *\t", shown):
            cause = "indent with spaces, not tabs"
        raise InputError(f"{path}: line {line + 1}: {cause}") from None
    except (yaml.YAMLError, ValueError, LookupError, AttributeError) as error:  # also a bad !!tag value
        raise InputError(f"{path}: not valid YAML: {error}") from None
    if len(documents) > 1:
        raise InputError(f"{path}: holds {len(documents)} YAML documents; remove the '---' between them")
    if not documents or not isinstance(documents[0], dict):
        found = "holds no keys" if documents else "is empty"
        raise InputError(f"{path}: {found}; expected lines such as 'model:', with a space after each colon")
    return documents[0]
