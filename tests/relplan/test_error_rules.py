"""Two rules for the whole source: an error gives its cure apart from its cause, and no code reads a message."""

import ast
from functools import cache
from pathlib import Path

import pytest

import relplan
from relplan import errors

PACKAGE = Path(relplan.__file__).parent
ERRORS = {name for name, each in vars(errors).items() if isinstance(each, type) and issubclass(each, Exception)}

# The errors that have no cure, by the first words of their cause.
WITHOUT_CURE = {
    # The caller asked for it.
    "The job was cancelled.",
    # What was asked for does not exist, and no change to the request would give it.
    "No unit failed, so the data cannot compare",
    "the data in hand already give that precision",
    "There is no finite estimate: no row of",
    "too few units see a level at which the curve is defined",
    "The study has no stress, and so no acceleration factor.",
    # These pass on the warnings or the reasons that a result holds, each of which is one text.
    "estimates[0].notices[0].message",
    "There is no fitted path to predict from.",
    "{source.name} gives no thermal index.",
}


@cache
def modules():
    return {path.relative_to(PACKAGE).as_posix(): ast.parse(path.read_text("utf-8")) for path in PACKAGE.rglob("*.py")}


def called(node):
    return getattr(node.func, "id", getattr(node.func, "attr", None)) if isinstance(node, ast.Call) else None


def without_cure(tree):
    """The calls that build one of our errors, or the makings of one, and pass it no cure."""
    for call in (node for node in ast.walk(tree) if called(node) in {*ERRORS, "Diagnosis", "Refusal"}):
        cures = [*call.args[1:2], *(keyword.value for keyword in call.keywords if keyword.arg == "cure")]
        unpacks = any(isinstance(argument, ast.Starred) for argument in call.args)
        if not unpacks and all(ast.unparse(cure) == "''" for cure in cures):
            yield call


def is_empty_plot(path, call):
    """A plot that has nothing to draw only says why, and a report prints that in its place."""
    return path.endswith("_plots.py") and called(call) == "NoAnswerError"


def first_words(call):
    return ast.unparse(call.args[0]).removeprefix("f").lstrip("'\"") if call.args else ""


def names_our_error(annotation):
    return annotation is not None and any(getattr(node, "id", None) in ERRORS for node in ast.walk(annotation))


def errors_in_hand(tree):
    """Each handler or function that holds one of our errors, with its name for it."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ExceptHandler) and node.name and names_our_error(node.type):
            yield node, node.name
        elif isinstance(node, ast.FunctionDef):
            yield from ((node, each.arg) for each in node.args.args if names_our_error(each.annotation))


def readings_of_messages(tree):
    """The expressions that look into an error's words, or that flatten its message into a new error."""
    for scope, name in errors_in_hand(tree):
        message = {f"str({name})", f"repr({name})", f"{name}.args", f"{{{name}}}"}
        words = message | {f"{name}.cause", f"{name}.cure"}
        for node in ast.walk(scope):
            if called(node) in ERRORS:
                forbidden = message
            elif isinstance(node, ast.Compare | ast.Subscript) or (
                called(node) and ast.unparse(node).startswith("re.")
            ):
                forbidden = words
            else:
                if isinstance(node, ast.Attribute) and ast.unparse(node.value) in words:
                    yield node
                continue
            if any(ast.unparse(part) in forbidden for part in ast.walk(node)):
                yield node


def test_every_error_gives_its_cure_apart_from_its_cause():
    calls = [(path, call) for path, tree in modules().items() for call in without_cure(tree)]
    calls = [(path, call) for path, call in calls if not is_empty_plot(path, call)]
    excused = tuple(WITHOUT_CURE)
    assert [f"{path}:{call.lineno}" for path, call in calls if not first_words(call).startswith(excused)] == []
    assert [words for words in excused if not any(first_words(call).startswith(words) for _, call in calls)] == []


def test_no_code_reads_the_message_of_an_error():
    assert [f"{path}:{node.lineno}" for path, tree in modules().items() for node in readings_of_messages(tree)] == []


@pytest.mark.parametrize(
    ("code", "count"),
    [
        ("raise StudyError('It is odd. Mend it.')", 1),
        ("raise errors.DataError('It is odd.', '', place=cell)", 1),
        ("raise StudyError('It is odd.', 'Mend it.')", 0),
        ("raise StudyError('It is odd.', cure=cure)", 0),
    ],
)
def test_a_missing_cure_is_found(code, count):
    assert len(list(without_cure(ast.parse(code)))) == count


@pytest.mark.parametrize(
    ("statement", "count"),
    [
        ("str(error).startswith('Plan ')", 1),
        ("'`known`' in error.cause", 1),
        ("re.match('Plan', str(error))", 1),
        ("error.args[0]", 1),
        ("raise StudyError(f'{name}, {error}', cure)", 1),
        ("raise StudyError(error.cause, f'{error.cure} Or remove it.')", 0),
        ("print(f'Not drawn: {error}')", 0),
    ],
)
def test_a_reading_of_a_message_is_found(statement, count):
    code = f"try:\n    run()\nexcept NoAnswerError as error:\n    {statement}"
    assert len(list(readings_of_messages(ast.parse(code)))) == count
