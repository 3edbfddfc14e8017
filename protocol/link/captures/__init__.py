"""Packet captures: from a pcap or pcapng file to the bytes that its UDP and TCP flows carried."""
