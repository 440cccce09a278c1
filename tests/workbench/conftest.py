import pytest

from pages import serving, tab_of


@pytest.fixture(scope="package")
def server(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("workbench")) as server:
        yield server


@pytest.fixture
def page(browser, server):
    with tab_of(browser, server) as page:
        yield page
