import subprocess

from tests.support.documents import ROOT

FIRST_RELEASE = "3df7d24"


def unpack_release(folder):
    """Its source, from this clone's history."""
    folder.mkdir()
    archive = subprocess.check_output(["git", "archive", FIRST_RELEASE], cwd=ROOT)
    subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
    return folder
