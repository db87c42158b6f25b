"""An ONNX graph under onnxruntime. Every model runs through here, the built-in one too."""

import zipfile
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from floodedge.errors import ModelError
from floodedge.events import Array

OUTPUT = "forecast"
# What reading a damaged zip of graphs, or its manifest, can raise.
DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, LookupError, ValueError, TypeError, ArithmeticError)


@dataclass(frozen=True)
class SelfTest:
    """Inputs, and the result that the trainer got from them."""

    inputs: Mapping[str, Array]
    expected: Array
    tolerance: Array

    @classmethod
    def from_manifest(cls, vectors: Mapping[str, Any]) -> "SelfTest":
        arrays = {name: np.array(values, np.float32) for name, values in vectors.items()}
        expected, tolerance = arrays.pop(OUTPUT), arrays.pop("tolerance")
        return cls(arrays, expected, tolerance)

    def is_passed_by(self, result: Array) -> bool:
        if result.size != self.expected.size:
            return False
        return bool(np.all(np.abs(result - self.expected.reshape(result.shape)) <= self.tolerance))


@dataclass(frozen=True, eq=False)
class Run:
    """A run that is under way. Another thread may stop it. The graph then refuses to run until resumed."""

    options: Any

    def stop(self) -> None:
        self.options.terminate = True

    def resume(self) -> None:
        self.options.terminate = False


class Graph:
    # For a thread that watches for a run that does not end.
    running: ClassVar[Run | None] = None
    on_start: ClassVar[Callable[[], None] | None] = None

    def __init__(self, content: Callable[[], bytes], self_test: SelfTest | None) -> None:
        """`content` is called when the graph is first needed, so that a spare model takes no memory."""
        self._content, self._self_test = content, self_test
        self._session: Any = None
        self._run_options: Any = None

    def load(self) -> None:
        """Start the graph and run its self-test, unless that has been done. Raises ModelError."""
        if self._session:
            return
        import onnxruntime  # 30 MB that a command which runs no model does not need

        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.enable_cpu_mem_arena = options.enable_mem_pattern = False  # both keep memory
        options.log_severity_level = 4
        try:
            session = onnxruntime.InferenceSession(self._content(), options, ["CPUExecutionProvider"])
        except Exception as error:  # onnxruntime's errors share no narrower base
            raise ModelError(f"onnxruntime cannot load a graph ({error})") from None
        session.disable_fallback()
        session._model_bytes = None  # a second copy of the graph, which only that fallback reads
        self._run_options = self._run_options or onnxruntime.RunOptions()
        test = self._self_test
        if test and not test.is_passed_by(self._run(session, test.inputs)):
            raise ModelError("a graph does not reproduce its test vectors")
        self._session, self._content, self._self_test = session, bytes, None

    def run(self, inputs: Mapping[str, Array]) -> Array:
        self.load()
        return self._run(self._session, inputs)

    def _run(self, session: Any, inputs: Mapping[str, Array]) -> Array:
        Graph.running = Run(self._run_options)
        if Graph.on_start:
            Graph.on_start()
        try:
            result: Array = session.run([OUTPUT], inputs, self._run_options)[0]
        except Exception as error:
            if self._run_options.terminate:
                raise ModelError("a graph took too long, and was stopped") from None
            raise ModelError(f"a graph failed ({error})") from None
        finally:
            Graph.running = None
        return result
