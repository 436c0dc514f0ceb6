"""Gaussians, transitions, trees and statistics, as flat arrays."""
