"""Operators built straight from their definitions, to test the fast code against."""

import functools

import numpy as np


def function_of(operator, function):
    values, vectors = np.linalg.eigh(operator)
    return (vectors * function(values)) @ vectors.conj().T


def scalar_operators(n, phi_max, convention="conjugate"):
    """(φ, π) on one site."""
    size = 2**n
    phi = np.linspace(-phi_max, phi_max, size)
    step, centred = phi[1] - phi[0], np.arange(size) - (size - 1) / 2
    momenta = 2 * np.pi * centred / (size * step)
    if convention == "nyquist":
        momenta = np.linspace(-np.pi / step, np.pi / step, size)
    fourier = np.exp(-2j * np.pi * np.outer(centred, centred) / size) / np.sqrt(size)
    return np.diag(phi), fourier.conj().T @ np.diag(momenta) @ fourier


def rotor_operators(n):
    """(B, R) on one plaquette."""
    size = 2**n
    angles, rotors = -np.pi + 2 * np.pi * np.arange(size) / size, np.arange(size) - size / 2
    fourier = np.exp(-1j * np.outer(rotors, angles)) / np.sqrt(size)
    return np.diag(angles), fourier.conj().T @ np.diag(rotors) @ fourier


def on_each_site(operator, n_sites):
    identity = np.eye(len(operator))
    return [
        functools.reduce(np.kron, [operator if i == site else identity for i in range(n_sites)])
        for site in range(n_sites)
    ]
