"""When a problem is news. `test_problem_board` has the same rules among instances."""

from intgarch_stream.problems import Kind, Problems
from intgarch_stream.service import episodes


def test_symbols_that_join_a_problem_are_told_of_at_most_once_a_minute():
    problems, current, told = Problems(), {}, {}
    late = ["A"] * 10 + ["AB"] * 10 + ["ABC"] * 70 + ["A"] * 70 + ["AB"] * 10
    for second, symbols in enumerate(late):
        problems.report(Kind.prices_overdue, "Late.", symbols)
        (problem,), now = problems.open(), 1000 + second
        episodes.report(current, "one", {"key": problem}, now, "seed")
        for notice in episodes.settle(current, now, problem.since, second, at_once=False):
            told[second] = notice
    assert {second: each.message for second, each in told.items()} == {
        3: "Late.",
        63: "This has spread to B, C. Late.",
        160: "This has spread to B. Late.",
    }
    assert len({each.id for each in told.values()}) == 3
    assert {(each.kind, each.problem_id) for each in told.values()} == {
        ("problem", told[3].problem_id)
    }
