"""The link layers: packets, frames and channel coding, whatever they carry.

What the encoder sends is defined in `packets`, `frames` and `channel`. The ground reads far more,
through `dump` for files and `live` for a pass that is still going on. They peel these layers off:

    captures/   a pcap or pcapng file        -> the bytes of its UDP and TCP flows
    scanning/   bytes                        -> transfer frames, KISS frames or packets
    transfer/   (what `scanning` and `channels` need to know of TM, AOS and USLP frames)
    channels/   transfer frames              -> packets, or bytes again
    carriers/   packets                      -> our packets, or the bytes of a file or a tunnel

A layer that gives bytes leaves them in `streams`, and a further scanner reads them from the top.
Every layer reports to `findings`. `unread` names layers that none of these can peel off.
"""
