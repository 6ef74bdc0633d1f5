"""The stim library, made safe to call from several threads. Import stim from here.

stim loads NumPy's C interface the first time that it handles an array. If two threads make that
first call together, each waits for a lock that the other holds. One call at import prevents it,
because Python lets only one thread run a module's body.
"""

import stim

__all__ = ["stim"]

stim.PauliString(1).to_numpy()
