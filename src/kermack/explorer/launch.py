"""The verb `explore`."""

from __future__ import annotations

import base64
import contextlib
import io
import os
import socket
import threading
import webbrowser
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import kermack as km
from kermack.data.selection import READING_OPTIONS
from kermack.options import refuse, whole
from kermack.views import tables

PORT = 8765


def explore(
    model: Any = None,
    data: Any = None,
    /,
    *settings: str,
    port: int | None = None,
    no_browser: bool = False,
    **options: Any,
) -> None:
    """Serve a page with sliders on this machine, open it, and run until Ctrl-C.

    Without arguments it shows `sir` on the boarding-school data. The other keywords are the
    reading options of `read`, or settings. It needs the extra `explore`.
    """
    if lacking := [name for name in ("starlette", "uvicorn", "plotly") if find_spec(name) is None]:
        raise km.InputError(
            f"explore needs {lacking[0]}. In Kermack's checkout, run: pip install '.[explore]'"
        )
    import uvicorn

    from kermack.explorer.server import application

    first = _opening(model, data, settings, options)
    with _listening(PORT if port is None else whole("port", port, 0, 65535)) as listener:
        number = listener.getsockname()[1]
        address = f"http://127.0.0.1:{number}/"
        config = uvicorn.Config(
            application(number, first), log_level="warning", timeout_graceful_shutdown=1
        )
        print(f"The explorer is at {address} and runs until Ctrl-C.", flush=True)
        if not no_browser:
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        with contextlib.suppress(KeyboardInterrupt):
            uvicorn.Server(config).run([listener])


def _listening(port: int) -> socket.socket:
    """On loopback only. A busy port gives way to a free one."""
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError:
        listener = socket.create_server(("127.0.0.1", 0))
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or each answer waits 40 ms
    return listener


def _opening(
    source: Any, data: Any, settings: tuple[str, ...], options: dict[str, Any]
) -> dict[str, Any]:
    reading = {name: options.pop(name) for name in READING_OPTIONS if name in options}
    if source is None and data is None:
        source, data = km.model("sir", N=763, I=1, beta=1.4, gamma=0.5), "boarding-school"
    model = km.model("sir" if source is None else source, *settings, **options)
    if model.structure.groups:
        raise km.InputError(
            "The explorer takes no model with groups. Use simulate or analyze with --report."
        )
    model = km.analyze(model).model  # checks it, and turns R0 into a value
    built_in = km.models()
    values = {
        name: value for name, value in (model.parameters | model.sizes).items() if value is not None
    }
    # A built-in model with nothing but numbers laid over it is shown as it is, with sliders set.
    is_plain = model.name in built_in and set(km.model(built_in[model.name]).text.splitlines()) >= {
        line for line in model.text.splitlines() if line.split(" = ")[0] not in values
    }
    start = model.clock.dates([0], model.time_unit)[0] if model.clock.origin else model.clock.start
    found = {
        "models": built_in,
        "text": built_in[model.name] if is_plain else model.text,
        "values": values,
        "start": start or None,
    }
    if data is None:
        refuse("needs DATA to apply to.", **reading)
        return found
    return found | {
        "data": _as_upload(data, reading),
        "kind": "prevalence" * (isinstance(data, str) and data == "boarding-school"),
    }


def _as_upload(data: Any, reading: dict[str, Any]) -> dict[str, Any]:
    """The data as they were understood, in the form in which the page holds a dropped file."""
    found, text = km.read(data, **reading), io.StringIO()
    described, columns = found.to_dict(), found.table.to_dict("list")
    header = (
        described["unit"]
        if described["unit"] and not isinstance(described["first"], str)
        else "time"
    )
    tables.write_csv({header: columns.pop("time"), **columns}, text)
    name = os.fspath(data) if isinstance(data, str | Path) else "counts.csv"
    return {
        "name": name,
        "content": base64.b64encode(text.getvalue().encode()).decode(),
        "read_with": reading,
    }
