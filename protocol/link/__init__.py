"""The link layers: packets, frames and channel coding, whatever they carry."""
