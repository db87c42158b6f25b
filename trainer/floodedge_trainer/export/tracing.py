"""Export numpy code to ONNX by running it on stand-in arrays that record what is done to them.

A method writes its forward pass once. On real arrays it is the trainer's own result; on `Tensor`s it
becomes the graph. The rules for such code:

- Use the operations listed here, and write the batch size as -1.
- Do not branch on values, or assign into an array.
- Loop with `scan`, index a constant by a traced array with `gather`, and call scikit-learn with `embed`.
"""

import hashlib
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
import onnx
from numpy.lib.mixins import NDArrayOperatorsMixin
from onnx import helper, numpy_helper

from floodedge.events import Array
from floodedge.station.models.graph import OUTPUT

IR_VERSION, OPSET, ML_OPSET = 10, 17, 3

Inputs = TypeVar("Inputs", bound=NamedTuple)

# fmt: off
_UFUNCS = {
    "add": "Add", "subtract": "Sub", "multiply": "Mul", "divide": "Div", "power": "Pow", "matmul": "MatMul",
    "negative": "Neg", "absolute": "Abs", "sign": "Sign", "floor": "Floor", "sqrt": "Sqrt",
    "exp": "Exp", "log": "Log", "tanh": "Tanh", "sinh": "Sinh",
    "sin": "Sin", "cos": "Cos", "arcsin": "Asin", "arccos": "Acos", "arctan": "Atan",
    "maximum": "Max", "minimum": "Min", "isnan": "IsNaN", "equal": "Equal",
    "less": "Less", "less_equal": "LessOrEqual", "greater": "Greater", "greater_equal": "GreaterOrEqual",
    "bitwise_and": "And", "bitwise_or": "Or", "invert": "Not",
}
# fmt: on


class Graph:
    def __init__(self) -> None:
        self.nodes: list[onnx.NodeProto] = []
        self.constants: dict[str, onnx.TensorProto] = {}
        self._named = 0

    def tensor(self, example: Any, name: str = "") -> "Tensor":
        self._named += 1
        return Tensor(self, name or f"t{self._named}", np.asarray(example))

    def name_of(self, value: Any) -> str:
        if isinstance(value, Tensor):
            return value.name
        array = np.asarray(value)
        name = "c" + hashlib.sha256(f"{array.dtype}{array.shape}".encode() + array.tobytes()).hexdigest()[:12]
        self.constants.setdefault(name, numpy_helper.from_array(array, name))
        return name

    def node(self, op: str, inputs: Sequence[Any], example: Any, **attributes: Any) -> "Tensor":
        result = self.tensor(example)
        self.nodes.append(
            helper.make_node(op, [self.name_of(operand) for operand in inputs], [result.name], **attributes)
        )
        return result


class Tensor(NDArrayOperatorsMixin):
    """A value in a graph, with an example array that gives the shape and the type."""

    def __init__(self, graph: Graph, name: str, example: np.ndarray) -> None:
        self.graph, self.name, self.example = graph, name, example
        self.shape, self.dtype, self.ndim = example.shape, example.dtype, example.ndim

    def __bool__(self) -> bool:
        raise TypeError("traced code cannot branch on a value; use np.where")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> "Tensor":
        if method != "__call__" or options or ufunc.__name__ not in (*_UFUNCS, "arcsinh"):
            raise TypeError(f"np.{ufunc.__name__} cannot be traced in this form")
        operands = _alike(inputs)
        if ufunc is np.matmul:
            left, right = operands
            if right.ndim == 1:  # onnxruntime miscomputes a product with a vector after a Transpose.
                column: Tensor = (left @ right[:, None])[..., 0]
                return column
        if ufunc is np.arcsinh:  # onnxruntime's Asinh is slow, so use sign(x) log(|x| + sqrt(x^2 + 1)).
            (x,) = operands
            size = np.abs(x)
            result: Tensor = x / (size + 1e-30) * np.log(size + np.sqrt(x * x + 1))
            return result
        with np.errstate(all="ignore"):
            return self.graph.node(_UFUNCS[ufunc.__name__], operands, ufunc(*map(_example, operands)))

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        if function is np.where:
            condition, *choices = args
            operands = [condition, *_alike(choices)]
            return self.graph.node("Where", operands, np.where(*map(_example, operands)))
        if function in (np.concatenate, np.stack):
            axis = args[1] if len(args) > 1 else options["axis"]
            parts = _alike(
                [np.expand_dims(part, axis) for part in args[0]] if function is np.stack else args[0]
            )
            return self.graph.node("Concat", parts, np.concatenate([*map(_example, parts)], axis), axis=axis)
        return getattr(args[0], function.__name__)(*args[1:], **options)

    def __getitem__(self, key: Any) -> "Tensor":
        keys = list(key) if isinstance(key, tuple) else [key]
        skipped = self.ndim - sum(part is not None and part is not Ellipsis for part in keys)
        result, axis = self, 0
        for part in keys:
            if part is Ellipsis:
                axis += skipped
            elif part is None:
                result, axis = result.expand_dims(axis), axis + 1
            elif isinstance(part, slice):
                result, axis = result._slice(part, axis), axis + 1
            else:
                index = np.asarray(part, np.int64)
                result = self.graph.node(
                    "Gather", [result, index], result.example.take(index, axis), axis=axis
                )
                axis += index.ndim
        assert result.shape == self.example[key].shape, "index with one array at a time"
        return result

    def _slice(self, cut: slice, axis: int) -> "Tensor":
        if cut == slice(None):
            return self
        start, stop, stride = cut.indices(self.shape[axis])
        bounds = [[start], [stop if stop >= 0 else -(2**62)], [axis], [stride]]
        return self.graph.node("Slice", [self, *bounds], self.example[(slice(None),) * axis + (cut,)])

    def astype(self, dtype: Any) -> "Tensor":
        to = helper.np_dtype_to_tensor_dtype(np.dtype(dtype))
        return (
            self
            if self.dtype == dtype
            else self.graph.node("Cast", [self], self.example.astype(dtype), to=to)
        )

    def expand_dims(self, axis: int) -> "Tensor":
        return self.graph.node("Unsqueeze", [self, [axis]], np.expand_dims(self.example, axis))

    def reshape(self, *shape: int) -> "Tensor":
        return self.graph.node("Reshape", [self, shape], self.example.reshape(shape))

    def transpose(self, *axes: int) -> "Tensor":
        return self.graph.node("Transpose", [self], self.example.transpose(axes), perm=axes)

    @property
    def mT(self) -> "Tensor":
        return self.transpose(*range(self.ndim - 2), self.ndim - 1, self.ndim - 2)

    def clip(self, low: Any, high: Any) -> Any:
        values: Any = self
        return np.minimum(np.maximum(values, low), high)

    def sum(self, axis: int, keepdims: bool = False) -> "Tensor":
        example = self.example.sum(axis, keepdims=keepdims)
        return self.graph.node("ReduceSum", [self, [axis]], example, keepdims=keepdims)

    def mean(self, axis: int, keepdims: bool = False) -> "Tensor":
        return self._reduce("ReduceMean", self.example.mean(axis, keepdims=keepdims), axis)

    def max(self, axis: int, keepdims: bool = False) -> "Tensor":
        return self._reduce("ReduceMax", self.example.max(axis, keepdims=keepdims), axis)

    def min(self, axis: int, keepdims: bool = False) -> "Tensor":
        return self._reduce("ReduceMin", self.example.min(axis, keepdims=keepdims), axis)

    def _reduce(self, op: str, example: np.ndarray, axis: int) -> "Tensor":
        return self.graph.node(op, [self], example, axes=[axis], keepdims=example.ndim == self.ndim)

    def argmax(self, axis: int) -> "Tensor":
        return self.graph.node("ArgMax", [self], self.example.argmax(axis), axis=axis, keepdims=0)

    def cumsum(self, axis: int) -> "Tensor":
        return self.graph.node("CumSum", [self, np.int64(axis)], self.example.cumsum(axis))

    def take_along_axis(self, indices: Any, axis: int) -> "Tensor":
        example = np.take_along_axis(self.example, _example(indices), axis)
        return self.graph.node("GatherElements", [self, indices], example, axis=axis)


def _example(value: Any) -> Any:
    return value.example if isinstance(value, Tensor) else value


def _alike(values: Sequence[Any]) -> list[Any]:
    """Bring operands to one type. Graphs compute in float32."""
    if any(np.asarray(_example(value)).dtype.kind == "f" for value in values):
        dtype = np.dtype(np.float32)
    else:
        dtype = np.result_type(*map(_example, values))
    return [
        value.astype(dtype) if isinstance(value, Tensor) else np.asarray(value, dtype) for value in values
    ]


def _declare(tensor: Tensor, shape: Sequence[int | str | None] | None = None) -> onnx.ValueInfoProto:
    kind = helper.np_dtype_to_tensor_dtype(tensor.dtype)
    return helper.make_tensor_value_info(tensor.name, kind, shape or [None] * tensor.ndim)


def gather(table: np.ndarray, indices: Any) -> Any:
    """`table[indices]`, for a constant table."""
    if not isinstance(indices, Tensor):
        return table[indices]
    operator = "GatherElements" if table.ndim == indices.ndim == 1 else "Gather"  # the first is much faster
    return indices.graph.node(operator, [table, indices], table[indices.example])


def scan(step: Callable[..., Sequence[Any]], state: Sequence[Any], along: Sequence[Any]) -> list[Any]:
    """Call `step(*state, *slices)` for each slice of `along` on its first axis.

    `step` returns the next state and then any outputs. The result is the final state, and then each
    output stacked on a new first axis.
    """
    carried = len(state)
    if not isinstance(state[0], Tensor):
        emitted = []
        for slices in zip(*along, strict=True):
            results = step(*state, *slices)
            state = results[:carried]
            emitted.append(results[carried:])
        return [*state, *map(np.stack, zip(*emitted, strict=True))]
    graph = state[0].graph
    outer, graph.nodes = graph.nodes, []
    inputs = [graph.tensor(tensor.example) for tensor in state] + [
        graph.tensor(_example(tensor)[0]) for tensor in along
    ]
    outputs = [graph.node("Identity", [result], result.example) for result in step(*inputs)]
    body = helper.make_graph(graph.nodes, "step", [*map(_declare, inputs)], [*map(_declare, outputs)])
    graph.nodes = outer
    stacked = [np.stack([output.example] * along[0].shape[0]) for output in outputs[carried:]]
    finals = [
        graph.tensor(example) for example in (*(tensor.example for tensor in outputs[:carried]), *stacked)
    ]
    names = [graph.name_of(tensor) for tensor in (*state, *along)]
    outer.append(
        helper.make_node(
            "Scan", names, [tensor.name for tensor in finals], body=body, num_scan_inputs=len(along)
        )
    )
    return finals


def embed(estimator: Any, features: Any) -> Any:
    """A scikit-learn regressor's (batch, outputs) prediction, exported through skl2onnx."""
    rows = _example(features)
    result = estimator.predict(rows).reshape(len(rows), -1).astype(np.float32)
    if not isinstance(features, Tensor):
        return result
    from skl2onnx import to_onnx

    graph = features.graph
    model = to_onnx(estimator, rows[:1], target_opset={"": OPSET, "ai.onnx.ml": ML_OPSET})
    inner = onnx.compose.add_prefix(model, f"{graph.tensor(0).name}_").graph
    graph.nodes += [helper.make_node("Identity", [features.name], [inner.input[0].name]), *inner.node]
    graph.constants |= {constant.name: constant for constant in inner.initializer}
    return graph.tensor(result, inner.output[0].name).reshape(-1, result.shape[1])


def trace(predict: Callable[[Inputs], Array], example: Inputs) -> bytes:
    """The ONNX graph of `predict`, for any batch size. The fields of `example` name its inputs."""
    graph = Graph()
    inputs: list[Any] = [graph.tensor(array, name) for name, array in example._asdict().items()]
    result: Any = predict(example._make(inputs))
    graph.nodes.append(helper.make_node("Identity", [result.name], [OUTPUT]))
    declared = [
        _declare(tensor, ["batch", *tensor.shape[1:]])
        for tensor in (*inputs, graph.tensor(result.example, OUTPUT))
    ]
    model = helper.make_model(
        helper.make_graph(
            graph.nodes, "floodedge", declared[:-1], declared[-1:], [*graph.constants.values()]
        ),
        ir_version=IR_VERSION,
        opset_imports=[helper.make_opsetid("", OPSET), helper.make_opsetid("ai.onnx.ml", ML_OPSET)],
    )
    onnx.checker.check_model(model)
    content: bytes = model.SerializeToString()
    return content
