"""Putting a large file together on a node, piece by piece."""

import os

from tspdist.cluster.messages import Piece


def receive(piece: Piece) -> None:
    """Until it is whole it has a name of this process's own, as another study may be sending it too."""
    whole = piece.file.on_this_node
    partial = whole.with_name(f".{os.getpid()}.part")
    try:
        whole.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("ab" if piece.offset else "wb") as file:
            file.write(piece.data)
        if partial.stat().st_size == piece.file.size:
            partial.replace(whole)
    except OSError:
        partial.unlink(missing_ok=True)
        raise
