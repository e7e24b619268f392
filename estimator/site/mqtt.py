"""The `[mqtt]` section."""

from estimator.site.section import Section


class Mqtt(Section):
    host: str
