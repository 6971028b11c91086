"""Takes the screenshots in docs/images/, of a real site on a scratch database.

python -m scripts.screenshots               # the documentation's
python -m scripts.screenshots --all DIR     # every page, light, dark and narrow, to look over
"""

import argparse
import os
import tempfile
from pathlib import Path

import django

IMAGES = Path(__file__).parents[1] / "docs" / "images"
LOOKS = {
    "light": {"color_scheme": "light", "viewport": {"width": 1360, "height": 860}},
    "dark": {"color_scheme": "dark", "viewport": {"width": 1360, "height": 820}},
    "narrow": {"color_scheme": "light", "viewport": {"width": 390, "height": 844}},
}
FOR_THE_DOCS = {"light": ["execution", "executions", "inbox"], "dark": ["graph"]}
CROPS = {"inbox": {"x": 0, "y": 0, "width": 1360, "height": 460}}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--all", type=Path, metavar="DIR", help="every page in every look")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as home:
        os.environ.pop("ATTUNE_DATABASE_URL", None)
        os.environ.update(ATTUNE_HOME=home, DJANGO_SETTINGS_MODULE="attune_web.settings")
        django.setup()
        photograph(options.all)


def photograph(folder: Path | None) -> None:
    from attune_web.auth import accounts
    from attune_web.cli.server import Site
    from attune_web.site import database
    from tests.support import chromium, scenes
    from workflows import Worker

    database.migrate()
    user, site = accounts.ensure("oncall", operator=True), Site("127.0.0.1", 0, bundled=True)
    scenes.define(pace=0)
    scenes.backdate()
    scenes.define()
    with Worker(["default"]), site.serving():
        ids = scenes.stage()
        pages = scenes.pages(ids)
        with chromium.launched() as browser:
            for look, names in (dict.fromkeys(LOOKS, pages) if folder else FOR_THE_DOCS).items():
                context = browser.new_context(**LOOKS[look], device_scale_factor=1 if folder else 2)
                chromium.sign_in(context, user, site.url)
                page = context.new_page()
                page.on("pageerror", print)
                for name in names:
                    path = folder / f"{name}-{look}.png" if folder else IMAGES / f"{name}.png"
                    if not page.goto(site.url + pages[name]).ok:
                        raise SystemExit(f"{pages[name]} cannot be shown")
                    page.locator(".json.htmx-request").first.wait_for(state="detached")
                    page.screenshot(
                        path=path,
                        full_page=look == "narrow",
                        clip=None if folder else CROPS.get(name),
                        animations="disabled",
                    )
                    print(path)
                context.close()


if __name__ == "__main__":
    main()
