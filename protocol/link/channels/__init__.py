"""Virtual channels: from transfer frames to the packets or the bytes that they carry."""
