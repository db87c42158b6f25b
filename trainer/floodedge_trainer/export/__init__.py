"""From a fitted method to a model file.

`tracing` turns numpy code into an ONNX graph, and `model_file` checks the graphs and packs them.
"""
