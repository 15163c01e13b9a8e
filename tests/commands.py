"""The command run inside the test's own process, which is far quicker than starting another."""

from typer.testing import CliRunner

from vbfit.cli.app import app


def invoke(*arguments):
    """Raises the error that the command would print."""
    done = CliRunner().invoke(app, [str(each) for each in arguments], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done


def snapshot(folder):
    """Every file's bytes, but for the lock's."""
    files = [path for path in folder.rglob("*") if path.is_file() and path.name != ".vbfit-lock"]
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}
