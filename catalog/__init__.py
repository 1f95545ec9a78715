"""Published epidemic models, written with the public interface of epicompose alone. Copy one to start your own."""

from .age_structured_seir import age_structured_seir
from .banasiak_malaria import banasiak_malaria
from .chitnis_malaria import chitnis_malaria
from .hantavirus import hantavirus
from .perelson_hiv import perelson_hiv
from .ross_macdonald import ross_macdonald
from .ross_macdonald_scaled import ross_macdonald_scaled
from .seasonal_malaria import seasonal_malaria
from .seir import seir
from .sir import sir
from .sirs import sirs
from .sis_balanced import sis_balanced
from .two_patch_malaria import two_patch_malaria
from .two_strains import two_strains

__all__ = [
    "age_structured_seir",
    "banasiak_malaria",
    "chitnis_malaria",
    "hantavirus",
    "perelson_hiv",
    "ross_macdonald",
    "ross_macdonald_scaled",
    "seasonal_malaria",
    "seir",
    "sir",
    "sirs",
    "sis_balanced",
    "two_patch_malaria",
    "two_strains",
]
