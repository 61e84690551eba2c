"""The compiled AC load flow, which solves one instance in each lane of a vector.

numba keeps the compiled code for as long as sweep.py is unchanged. After editing another file
here, touch that one.
"""
