"""Whether the settings `fleets` and `scale` fit the spec that they are given with."""

from sem_abundance.errors import SpecError, did_you_mean, listing
from sem_abundance.notes import Note, caution
from sem_abundance.spec import Kind, Settings, Spec
from sem_abundance.structure.structure import Structure
from sem_abundance.terms.loading import FLEET_LOADING


def check_fleets(spec: Spec, settings: Settings) -> None:
    """Refuse a fleet that is no indicator, and one that would set the scale of the surveys."""
    indicators = {name.casefold() for name in spec.indicators}
    for fleet in settings.fleets:
        if fleet.casefold() not in indicators:
            raise SpecError(
                f'{spec.source.name}: the fleet "{fleet}" is no indicator of this model. '
                f"{did_you_mean(fleet, spec.indicators)}Choose from {listing(spec.indicators, most=30)}."
            )
    for latent in spec.latents if settings.scale == "reference" else ():
        first = next((term for term in spec.terms if term.op == "=~" and term.lhs == latent), None)
        if first and first.fixed is None and not first.freed and settings.is_fleet(first.rhs):
            raise first.error(
                f'"{first.rhs}" is a fleet, and as the reference it would set the size of every rise and fall',
                'Put a survey first, or set "scale: common".',
            )


def idle_setting_notes(structure: Structure) -> list[Note]:
    """On a setting that the spec's own loadings overrule."""
    settings = structure.settings
    loadings = [entry.term for entry in structure.entries if entry.term.kind == Kind.LOADING]
    overruled = [
        term.target
        for term in loadings
        if settings.is_fleet(term.target) and (term.prior or term.fixed not in (None, FLEET_LOADING))
    ]
    if not overruled:
        return []
    text = f'The setting "fleets" has no effect on {listing(overruled)}, since the spec gives a loading or its prior.'
    return [caution("model", text)]
