"""A policy's file: named arrays, and never a pickle."""

import hashlib
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import safetensors.numpy

from gridmend_agents.protocol import Weights
from gridmend_envs.errors import InputError, NewerFormat

_POLICY_VERSION = "gridmend_policy_version"


def checked_weights(given: object) -> Weights:
    """Return what an agent's `weights` gave, as arrays that can be stored."""
    wanted = "weights() must give a flat dict from names to arrays of numbers"
    if not isinstance(given, Mapping):
        raise InputError(f"{wanted}, not {type(given).__name__}")
    weights = {}
    for name, value in given.items():
        try:
            weights[name] = np.asarray(value, order="C")
            safetensors.numpy.load(weights_file({name: weights[name].ravel()[:1]}))
        except Exception as error:  # NumPy, torch and safetensors each have their own
            kind = f"a {type(value).__name__}"
            raise InputError(f"{wanted}, and {name!r} ({kind}) cannot be stored: {error}") from None
    return weights


def weights_file(weights: Weights) -> bytes:
    """Return the bytes of a policy's safetensors file."""
    return safetensors.numpy.save(weights, {_POLICY_VERSION: "1"})


def weights_digest(weights: Weights) -> str:
    """Return a hash of a policy's arrays."""
    return checksum(weights_file(dict(sorted(weights.items()))))[:16]


def checksum(content: bytes) -> str:
    """Return the SHA-256 of a file's content."""
    return hashlib.sha256(content).hexdigest()


def read_weights(path: Path) -> Weights:
    """Return a stored policy's arrays, or raise InputError."""
    try:
        with safetensors.safe_open(path, "numpy") as file:
            version = (file.metadata() or {}).get(_POLICY_VERSION)
        if version is None:
            raise InputError(f"{path}: is not a policy that GridMend stored")
        if version != "1":
            raise NewerFormat(f"{path}: has policy version {version}, and this GridMend reads 1")
        return safetensors.numpy.load_file(path)
    except (OSError, KeyError, TypeError, safetensors.SafetensorError) as error:
        raise InputError(f"{path}: is a missing or damaged policy: {error}") from None
