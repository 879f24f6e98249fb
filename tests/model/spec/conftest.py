import pytest

from hgsolve.model.spec import load_spec
from hgsolve.runtime.errors import InputError


@pytest.fixture
def save(tmp_path):
    """`save(text)` writes spec.yaml, or the file that is named, and returns its path."""

    def write(content, name="spec.yaml"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def refusal():
    """`refusal(…)` is the error that `load_spec(…)` must raise."""

    def load(*arguments, **options):
        with pytest.raises(InputError) as caught:
            load_spec(*arguments, **options)
        return caught.value

    return load
