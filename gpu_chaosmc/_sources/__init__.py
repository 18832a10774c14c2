"""Where the points come from. source.py has the concept, and the other files its cases."""

from .independent import Independent
from .orbit import Orbit
from .sobol import Sobol
from .source import Source

# Those that `sampler=` can name.
SOURCES: dict[str, Source] = {source.name: source for source in (Orbit(), Independent(), Sobol())}
