"""The built-in encodings, each a function from a `Model` to a `Code`.

Read `parity` first, since it is the shortest. `encodings.registry` gives them their names.
Throughout, c_j = a_j + a†_j and d_j = i(a†_j - a_j) are the Majorana operators of mode j, B_j = 1 -
2n_j is its vertex operator, and A_jk = -i c_j c_k is the operator of an edge.
"""
