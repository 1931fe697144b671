"""One writer at a time. The lease is an object that is only ever replaced on condition that it has not changed."""

import json
import os
import socket
import threading
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from typing import Any, NamedTuple

from tspdist.errors import InputError, RunError, Say
from tspdist.store.bucket.objects import Absent, Bucket, BucketError, ObjectVersion, Overtaken

LEASE = ".lease"
STAGING = ".staging"
LEASE_SECONDS = 30.0
RENEW_SECONDS = 5.0
LOOK_SECONDS = 1.0
COPYING_SECONDS = 2.0  # for a copy that the store had begun when its source went


class LeaseLost(RunError):
    pass


class LeaseTerms(NamedTuple):
    holder: str  # for a message
    token: str  # of one process
    writer: str  # of its working copy
    round: int  # as in that copy's ledger
    seconds: float  # from when it was written; 0 once it is given up
    nonce: str = ""  # an etag is a hash of the contents, so each renewal must differ


class Found(NamedTuple):
    terms: LeaseTerms
    version: ObjectVersion
    written: datetime


class Lease:
    def __init__(self, bucket: Bucket) -> None:
        self._bucket = bucket
        holder = f"process {os.getpid()} on {socket.gethostname()}"
        self._terms = LeaseTerms(holder, token=uuid.uuid4().hex, writer="", round=0, seconds=LEASE_SECONDS)
        self._version: ObjectVersion | None = None
        self._lock = threading.Lock()
        self._renewed = 0.0
        self._closed = threading.Event()
        self._lost: LeaseLost | None = None
        self.staging = f"{STAGING}/{self._terms.token}"

    def read(self) -> Found | None:
        try:
            contents, version, written = self._bucket.read(LEASE)
            stored = json.loads(contents)
            return Found(LeaseTerms(*(stored[name] for name in LeaseTerms._fields)), version, written)
        except Absent:
            return None
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{self._bucket.address}/{LEASE} is damaged. If no run is going, delete it") from None

    def await_the_end_of(self, found: Found, say: Say, is_stopped: Callable[[], bool]) -> Found | None:
        """Gives the lease as it is then. If its holder renews it meanwhile, we are refused."""
        left = found.terms.seconds and self._seconds_left(found)
        if left > 0:
            say(
                f"{self._bucket.address} is leased to {found.terms.holder}; "
                f"waiting up to {left:.0f} s, in case it has ended"
            )
        deadline = time.monotonic() + left
        while time.monotonic() < deadline:
            time.sleep(LOOK_SECONDS)
            if is_stopped():
                raise KeyboardInterrupt
            now = self.read()
            if now is None or not now.terms.seconds:
                return now
            if now.version != found.version:
                raise self._in_use(now)
        return found

    def _seconds_left(self, found: Found) -> float:
        """By the store's clock, as two machines' may differ."""
        probe = f"{self.staging}/clock"
        self._bucket.put(probe, b"")
        now = self._bucket.about(probe)
        self._bucket.delete([probe])
        age = max(0.0, (now.written - found.written).total_seconds()) if now else 0.0
        return found.terms.seconds - age

    def _in_use(self, found: Found | None) -> InputError:
        holder = f" ({found.terms.holder})" if found else ""
        return InputError(
            f"{self._bucket.address} is in use by another run{holder}. Wait for it, or choose another output"
        )

    def take(self, found: Found | None, writer: str, round: int) -> None:
        self._version = found and found.version
        try:
            self._write(writer=writer, round=round)
        except LeaseLost:
            raise self._in_use(self.read()) from None
        self._check_the_store()
        self._fence()
        threading.Thread(target=self._keep_renewing, name="tspdist-lease", daemon=True).start()

    def _check_the_store(self) -> None:
        with suppress(Overtaken):
            self._bucket.replace(LEASE, _as_bytes(self._terms._replace(seconds=0)), known=None)
            raise InputError(
                f"the store of {self._bucket.address} ignores conditional writes, so two runs could spoil each other's "
                "results. Use another store, or a folder"
            )

    def _fence(self) -> None:
        """A writer changes the study only by copying what it staged before its last renewal. Now it cannot."""
        if staged := list(self._bucket.under(STAGING)):
            self._bucket.delete(staged)
            time.sleep(COPYING_SECONDS)

    def confirm(self, round: int) -> None:
        """If this returns, nobody else has held the lease since we took it, though it may have run out meanwhile."""
        if self._closed.is_set():
            raise LeaseLost(f"the lease of {self._bucket.address} has been given up")
        self._write(round=round)

    def check(self) -> None:
        if self._lost:
            raise self._lost

    def _keep_renewing(self) -> None:
        """On a thread of its own, as one upload or download may take minutes."""
        while not (self._closed.wait(LOOK_SECONDS) or self._lost):
            if time.monotonic() - self._renewed > RENEW_SECONDS:
                with suppress(RunError, InputError):
                    self._write()

    def close(self) -> None:
        """If the store does not answer soon, the lease is left to run out."""
        self._closed.set()
        giving_up = threading.Thread(target=self._give_up, name="tspdist-lease", daemon=True)
        giving_up.start()
        giving_up.join(RENEW_SECONDS)

    def _give_up(self) -> None:
        with suppress(RunError, InputError):
            self._write(seconds=0)

    def _write(self, **changes: Any) -> None:
        with self._lock:
            self.check()
            self._terms = self._terms._replace(nonce=uuid.uuid4().hex, **changes)
            while True:
                try:
                    self._version = self._bucket.replace(LEASE, _as_bytes(self._terms), self._version)
                    self._renewed = time.monotonic()
                    return
                except Overtaken:
                    self._version = self._our_own_version()

    def _our_own_version(self) -> ObjectVersion:
        """A write of ours may have gone through although its answer never came."""
        found = self.read()
        if found and found.version == self._version:  # the store refuses one of two writes that meet
            raise BucketError(f"cannot use {self._bucket.address}: it did not take our lease")
        if found and found.terms.token == self._terms.token:
            return found.version
        who = f"taken over by {found.terms.holder}" if found else "deleted"
        self._lost = LeaseLost(f"{self._bucket.address} was {who}, and this run has changed nothing there since")
        raise self._lost


def _as_bytes(terms: LeaseTerms) -> bytes:
    return json.dumps(terms._asdict()).encode()
