import pytest

from denguekit.files import built_in
from denguekit.reproduce import Paper, reproduce_paper


@pytest.fixture(scope="session")
def papers():
    return {name: Paper(name) for name in built_in("papers")}


@pytest.fixture(scope="session")
def results(papers):
    return {name: reproduce_paper(paper) for name, paper in papers.items()}


@pytest.fixture(scope="session")
def entries(results):
    """The entries of one table, by row and column."""

    def of(paper, name):
        [table] = [table for table in results[paper].tables if table.name == name]
        return {(entry.row, entry.column): entry for entry in table.entries}

    return of
