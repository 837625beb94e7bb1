"""scikit-learn estimators on gb_pcamg: embeddings, clusters, label propagation and rankings."""

from importlib.util import find_spec

if not find_spec("sklearn"):
    raise ImportError("sklearn_pcamg needs scikit-learn: pip install 'gb-pcamg[sklearn]'")

from ._classifier import HarmonicClassifier
from ._clustering import SpectralClustering
from ._diffusion_neighbors import DiffusionNeighbors
from ._dsd import DiffusionStateDistance
from ._embeddings import LaplacianEigenmaps, ResistanceEmbedding
from ._plackett_luce import PlackettLuce
from ._rankers import BradleyTerry, HodgeRank, SpringRank

__all__ = [
    "BradleyTerry",
    "DiffusionNeighbors",
    "DiffusionStateDistance",
    "HarmonicClassifier",
    "HodgeRank",
    "LaplacianEigenmaps",
    "PlackettLuce",
    "ResistanceEmbedding",
    "SpectralClustering",
    "SpringRank",
]
