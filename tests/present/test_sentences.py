"""Every finding that the source can make has a sentence that takes its values."""

import ast
import importlib
import inspect
import re
import string
from pathlib import Path

import denguekit

SOURCE = Path(denguekit.__file__).parent
TREES = [ast.parse(path.read_text("utf-8")) for path in SOURCE.rglob("*.py")]
SENTENCES = {
    f"{path.stem[1:]}.{fact}": words
    for path in (SOURCE / "present" / "wording").glob("_[a-z]*.py")
    for fact, words in importlib.import_module(f"denguekit.present.wording.{path.stem}").SENTENCES.items()
}


def texts(node):
    return {
        part.value
        for part in ast.walk(node)
        if isinstance(part, ast.Constant) and isinstance(part.value, str)
    }


def test_each_finding_has_the_values_that_its_sentence_needs():
    calls = [
        node
        for tree in TREES
        for node in ast.walk(tree)
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("Finding", "Caveat")
    ]
    assert len(calls) > 50
    for call in calls:
        values = {keyword.arg for keyword in call.keywords}
        for code in texts(call.args[0]) & SENTENCES.keys():
            words = SENTENCES[code]
            if None in values:
                continue
            if isinstance(words, str):
                fields = {
                    re.split(r"\W", field)[0] for _, field, _, _ in string.Formatter().parse(words) if field
                }
                assert fields <= values, code
            else:
                inspect.signature(words).bind(**dict.fromkeys(values))


def test_every_code_that_is_made_or_read_has_a_sentence():
    topics = "|".join({code.partition(".")[0] for code in SENTENCES})
    is_code = re.compile(rf"({topics})\.(?!toml|json|csv|html)\w+[a-z0-9]").fullmatch
    codes = set(filter(is_code, set().union(*map(texts, TREES))))
    assert len(codes) > 50
    assert codes <= set(SENTENCES)
