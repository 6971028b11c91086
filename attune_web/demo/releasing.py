"""Shows two workflows with staged faults: one that retries outlast, and one that needs a resume."""

import hashlib
import io
import logging
import zipfile

from attune_web.demo import library
from workflows import current, step, workflow

logger = logging.getLogger(__name__)

#: The package whose first attempts at signing all fail.
UNLUCKY = "xml"
SIGNING_ATTEMPTS = 3
MIRROR_ATTEMPTS = 20


@workflow(name="demo.release")
def release() -> dict[str, dict[str, str]]:
    """Pack and sign two shelves. One signature fails, and succeeds when the run is resumed."""
    shelves = plan()
    return dict(zip(shelves, release_shelf.map(shelves), strict=True))


@workflow(name="demo.release_shelf")
def release_shelf(shelf: str = "concurrency") -> dict[str, str]:
    """Pack and sign each package of a shelf."""
    packages = library.SHELVES[shelf]
    return dict(zip(packages, release_package.map(packages), strict=True))


@workflow(name="demo.release_package")
def release_package(package: str = "json") -> str:
    """Pack one package, and have it signed."""
    return sign_archive(package, build_archive(package))


@workflow(name="demo.sign_archive")
def sign_archive(package: str, digest: str) -> str:
    """Sign an archive's digest."""
    return sign(package, digest)


@workflow(name="demo.sync_mirror")
def sync_mirror(package: str = "logging") -> str:
    """Upload a package to a mirror that stays busy for some minutes."""
    return upload(build_archive(package))


@step
def plan() -> list[str]:
    return ["concurrency", "formats"]


@step
def build_archive(package: str) -> str:
    library.take_time(0.5)
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as packed:
        for module in library.modules(package):
            packed.writestr(zipfile.ZipInfo(module), library.source(module), zipfile.ZIP_DEFLATED)
    logger.info("Packed %s into %d bytes", package, archive.tell())
    return hashlib.sha256(archive.getvalue()).hexdigest()


@step
def sign(package: str, digest: str) -> str:
    return request_signature(package, digest, choose_key(package))


@step
def choose_key(package: str) -> str:
    library.take_time(0.25)
    return f"release-{package}"


@step(retries=SIGNING_ATTEMPTS - 1, retry_delay=0.3, backoff="linear")
def request_signature(package: str, digest: str, key: str) -> str:
    library.take_time(0.25)
    # Attempts go on being counted after a resume.
    if package == UNLUCKY and current().attempt <= SIGNING_ATTEMPTS:
        raise ConnectionError("the signing service is down (staged: Resume gets past it)")
    return hashlib.blake2b(digest.encode(), key=key.encode(), digest_size=16).hexdigest()


@step(retries=MIRROR_ATTEMPTS - 1, retry_delay=3, backoff="linear")
def upload(digest: str) -> str:
    library.take_time(0.25)
    if current().attempt < MIRROR_ATTEMPTS:
        raise ConnectionError("the mirror is busy (staged: the last attempt gets through)")
    return f"mirror/{digest[:12]}.zip"
