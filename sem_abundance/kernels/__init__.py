"""The compiled loops, and nothing else. Importing one imports numba, so only what needs it should.

No loop allocates memory, which keeps the time to compile them short. They know no kind of term.
"""
