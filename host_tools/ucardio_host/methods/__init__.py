"""All that the host knows of each method, a folder each. None is listed anywhere.

__init__.py      METHOD, which ties the rest together
results.py       its keys of the result, and its lines of the summary
cases.py         seeded inputs for `conform` and `bench`
figure.py        FIGURES, its plots in a report
evaluation*.py   EVALUATION, a way to score it against a database's truth
"""
