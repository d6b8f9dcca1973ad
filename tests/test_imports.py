"""No module imports itself through others, even inside a function or for type checking alone."""

from graphlib import TopologicalSorter

import grimp

from tests.upgrade.release import PACKAGES


def test_imports_form_no_circle():
    graph = grimp.build_graph(*PACKAGES, cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) - {module} for module in graph.modules}
    order = list(TopologicalSorter(imports).static_order())  # its CycleError names the circle
    assert order.index("ingest.pool") < order.index("ingest.port") < order.index("ingest.connection")
