"""From a column of times, as people and programs write them, to instants.

It takes two steps, because one value cannot tell what it means: 01/02/2024 has two readings, and 20240330 has several.

1. Each value is parsed by itself, as far as that goes, into the columns of `values.PARSED`. One that has no reading
   at all makes a bad row. `spellings` has the patterns for text.
2. `forms` chooses one form for the column, from a tally of all its values, and `values` converts each by that form.

`arrow` and `spark` run both steps with the same patterns and formulas.
"""
