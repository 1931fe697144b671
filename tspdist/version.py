"""Which tspdist this is."""

__version__ = "0.3.0"


def code_digest() -> str:
    """Tells one version of the code from another, whatever number they carry."""
    import hashlib  # only now: until the program has imported this module, Ctrl-C gives a traceback
    from pathlib import Path

    digest, package = hashlib.sha256(), Path(__file__).resolve().parent
    for path in sorted(package.rglob("*.py")):
        digest.update(path.relative_to(package).as_posix().encode() + b"\0" + path.read_bytes())
    return digest.hexdigest()[:12]


def code_version() -> str:
    return f"tspdist {__version__} (code {code_digest()})"
