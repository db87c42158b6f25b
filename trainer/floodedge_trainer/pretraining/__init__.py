"""Training of the built-in model's network, for `floodedge pretrain`.

The network sees simulated catchments and nothing else, so its weights owe nothing to anyone's records.
"""
