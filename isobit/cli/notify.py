import typer

from isobit.cli.shared.files import SiteFile
from isobit.estimator.errors import InputError


def notify(site_file: SiteFile) -> None:
    """Send a test message to each [[notify]] receiver of a site."""
    import asyncio
    import time

    from isobit.estimator.alerts.alert import Alert, Subject, alert_id
    from isobit.estimator.settings.site_file import read_settings
    from isobit.service.alerts.channels import open_channel
    from isobit.service.alerts.channels.base import Undelivered

    settings = read_settings(site_file)
    if not settings.notify:
        raise InputError(f"{site_file}: there is no [[notify]] section")
    site, subject, now = settings.name or site_file.stem, Subject("test"), float(int(time.time()))
    message = "This is a test of isobit's alerts. Nothing is wrong."
    alert = Alert(alert_id(site, subject, now), *subject, "test", None, None, message, now)
    channels = {
        f"notify[{number}]": open_channel(receiver, f"{site_file}: notify[{number}]")
        for number, receiver in enumerate(settings.notify, 1)
    }
    failed = False
    for label, channel in channels.items():
        try:
            asyncio.run(channel.send(site, alert))
            typer.echo(f"{label}: delivered")
        except Undelivered as error:
            typer.echo(f"{label}: not delivered: {error}", err=True)
            failed = True
    raise typer.Exit(failed)
