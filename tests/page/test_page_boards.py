"""What the page may open. The browser's side is in test_page_browser.py."""

from cyton import Cyton
from live import wait_until

from bci_stream.lsl.boards import ports


def test_the_page_opens_no_file_address_or_unlisted_port(serve, visit, tmp_path, monkeypatch):
    monkeypatch.setattr(ports, "usb_ports", dict)
    with Cyton(tmp_path / "port") as cyton, serve() as served, visit(served) as tab:
        assert "choose its port" in tab.send("board", text="cyton", port=str(cyton.port))
        for name in ("playback", "-3", ""):
            assert "does not offer" in tab.send("board", text=name)
        assert served.service.acquisition.board is None


def test_a_listed_port_is_opened_named_and_released_with_the_service(serve, visit, tmp_path, monkeypatch):
    monkeypatch.setattr(ports, "usb_ports", lambda: {str(tmp_path / "port"): "A dongle"})
    with Cyton(tmp_path / "port") as cyton:
        with serve() as served, visit(served) as tab:
            assert tab.send("board", text="cyton", port=str(cyton.port)) is None
            assert not tab.until("source", lambda message: message["source"])["source"]["labelled"]
            assert tab.send("name", names=["C3", "Cz", "C4"]) is None
            assert served.wait_for("streaming") and cyton.streaming
        wait_until(lambda: not cyton.streaming)


def test_each_person_s_electrode_names_come_back_to_a_board_with_its_own(serve, visit):
    def wait_for(*labels):
        wait_until(lambda: (source := served.service.pipeline.source) and source.labels == labels)

    with serve() as served, visit(served) as tab:
        tab.send("board", text="synthetic")
        ids = []
        for name, names in (("Ada", ["C4", "C3"]), ("Bo", ["C3", "Cz", "C4"])):
            tab.send("add", text=name)
            ids.append(tab.until("state")["player"]["id"])
            wait_until(lambda names=names: tab.send("name", names=names) is None)
            wait_for(*names)
        tab.send("pick", person=ids[0])
        wait_for("C4", "C3")
