"""`tcdflow review` from the browser, or a plain request, down to the warehouse's rows."""

import base64
import csv
import json
import shutil
from datetime import UTC, datetime, timedelta
from http.client import HTTPConnection

import numpy as np
import psutil
import pytest
from pytest import approx

from tcdflow.warehouse.store import writing
from warehouses import column, every_row, grow, ingest, query

pytestmark = pytest.mark.xdist_group("review")

VELOCITY = "MCA L (cm/s)"
MARKUP = "<img src=x onerror=alert(1)>"
PIXEL_S = 0.02


def rows(study, name, view, columns, where="true", root=None):
    """Of the recording in that file; for views of results, of its velocity."""
    channel = "true" if view == "decisions" else "channel like 'MCA%'"
    sql = f"""
        select {columns} from {view} where {channel} and {where} and recording_id in (
            select recording_id from recordings where file like '%{name}%'
        ) order by all
    """
    return (query if "," in columns else column)(root or study.root, sql)


def request(study, path, body=None, *, token=None, **headers):
    connection = HTTPConnection(study.server.origin.removeprefix("http://"), timeout=60)
    address = (
        f"{path}{'&' if '?' in path else '?'}token={study.server.token if token is None else token}"
    )
    try:
        connection.request("POST" if body else "GET", address, body and json.dumps(body), headers)
        answer = connection.getresponse()
        return answer.status, answer.read().decode()
    finally:
        connection.close()


def test_a_span_is_excluded_and_the_numbers_stand_beside_the_automatic_ones(study, tab):
    own = tab("spans")
    own.page.fill("#name", "Ana")
    own.page.fill("#note", "=probe moved")
    own.drag(3, 12)
    own.edit("x")
    columns = "channel, action, start_s, end_s, note, reviewer, decided_at"
    ((*decision, decided_at),) = rows(study, "spans", "decisions", columns)
    span = [approx(each, abs=PIXEL_S) for each in (3, 12)]
    assert decision == [VELOCITY, "exclude", *span, "=probe moved", "Ana"]
    assert abs(datetime.now(UTC) - decided_at.replace(tzinfo=UTC)) < timedelta(minutes=5)

    own.drag(1, 14, lane=1)
    own.press("p")
    own.page.fill("#period-name", "rest")
    own.edit("Enter")
    own.click(1.5)
    for root, tag in ((study.root, "b"), (study.untouched, "small")):
        ((mean, count),) = rows(study, "spans", "channels", "mean, valid_count", root=root)
        own.shows(f"#numbers tr:nth-child(1) .mean {tag}", f"{mean:.1f}")
        own.shows(f"#numbers tr:nth-child(1) .valid_count {tag}", str(count))
    in_period = rows(study, "spans", "beats", "onset_s", "onset_s between 1 and 14")
    own.shows("#numbers tr:nth-child(3) .valid_count small", str(len(in_period)))
    (accepted,) = rows(study, "spans", "channels", "accepted_count")
    own.shows("#average-title", f"Average of {accepted} accepted beats")

    own.press("End")
    own.drag(30, 38)
    own.press("p")
    own.page.fill("#period-name", "rest")
    own.edit("Enter")
    assert rows(study, "spans", "periods", "period, round(start_s), round(end_s)") == [
        ("rest", 1, 38)
    ]


def test_onsets_are_added_moved_and_deleted_and_each_step_is_undone(study, tab, cli, tmp_path):
    def onsets():
        return rows(study, "onsets", "beats", "onset_s")

    own, t = tab("onsets"), onsets()
    with own.saving():
        own.click(t[3] + 0.4, click_count=2)
    with own.saving():
        own.drag(t[6], t[6] + 0.2, down=own.height_of_mark(t[6]))
    own.click(t[9] + 0.3)
    own.edit("Delete")
    edited = sorted([*t[:6], t[3] + 0.4, t[6] + 0.2, *t[7:9], *t[10:]])
    assert onsets() == approx(edited, abs=PIXEL_S)
    (automatic,) = rows(study, "onsets", "channels", "valid_count", root=study.untouched)
    own.shows("#numbers tr:nth-child(1) .valid_count small", str(automatic))

    for _ in range(3):
        own.edit("Control+z")
    assert onsets() == t
    assert rows(study, "onsets", "decisions", "action") == []
    for _ in range(3):
        own.edit("Control+y")
    assert onsets() == approx(edited, abs=PIXEL_S)

    own.page.fill("#note", '=1+1, "é"')
    own.drag(t[12] + 0.3, t[15] + 0.3)
    own.edit("r")
    own.click(t[13] + 0.3)
    own.edit("a")
    assert rows(study, "onsets", "beats", "onset_s", "reject_reason = 'overruled'") == [
        *(t[12], t[14], t[15])
    ]
    own.edit("d")

    with own.page.expect_download() as download:
        own.page.click("#export")
    download.value.save_as(exported := tmp_path / "exported.csv")
    assert "changed: 0 of 1" in cli("review", exported, "--warehouse", study.root).err
    other = shutil.copytree(study.untouched, tmp_path / "other")
    assert "Warning" not in cli("review", exported, "--warehouse", other).err
    for view in ("decisions", "beats", "channels"):
        sql = f"from {view} where recording_id = ? order by all"
        assert query(other, sql, study.ids["onsets"]) == query(study.root, sql, study.ids["onsets"])


def test_the_keyboard_alone_is_enough(study, tab):
    own, t = tab("keys"), rows(study, "keys", "beats", "onset_s")
    own.edit("ArrowRight", "ArrowRight", ".", ".", ".", "m")
    own.edit("ArrowRight", *["Shift+Period"] * 4, "o")
    assert rows(study, "keys", "beats", "onset_s", "repair = 'manual'") == approx(
        [t[1] + 0.03, t[2] + 0.4]
    )
    own.edit("ArrowRight", "Shift+ArrowRight", "Shift+X")
    assert rows(study, "keys", "beats", "onset_s", "reject_reason = 'excluded'") == t[3:5]
    own.edit("c")
    assert rows(study, "keys", "decisions", "action") == ["add", "add", "delete"]


def test_the_worst_recording_is_cleaned_doubt_by_doubt_and_marked_done(study, tab):
    own = tab()
    own.page.fill("#name", "Dr O'Neil")
    own.shows("tbody tr:first-child a", "spiked.csv")
    own.page.click("tbody tr:first-child a")
    own.page.wait_for_selector(".recording-page[data-ready]")
    for count, spike_s in ((2, 22), (1, 41)):
        own.press("n")
        own.shows("#selected", f"Doubt 1 of {count}")
        assert own.view()[0] < spike_s < own.view()[1]
        own.edit("a")
    own.press("n")
    own.shows("#selected", "No doubtful beat is left")
    assert rows(study, "spiked", "beats", "systolic", "overruled and valid") == [300, 300]
    own.edit("d")
    own.page.click("#next-recording")
    own.page.wait_for_selector(".recording-page[data-ready]")
    assert "spiked" not in own.page.inner_text("h1")
    own.open("/").shows("tr:has-text('spiked.csv')", "Done by Dr O'Neil")


def test_a_stale_tab_says_so_and_can_still_save(study, tab):
    first, second = tab("stale"), tab("stale")
    first.drag(1, 3)
    first.edit("x")
    second.drag(5, 7)
    second.press("x")
    second.shows("#problems", f"Not saved: exclude {VELOCITY} at 5")
    second.shows("#decisions", "Span excluded")
    assert rows(study, "stale", "decisions", "round(start_s)") == [1]
    with second.saving():
        second.page.click("text=Save it now")
    first.press("Control+z")
    first.shows("#problems", "Not saved: undo")
    assert rows(study, "stale", "decisions", "round(start_s)") == [1, 5]


def test_an_edit_waits_for_the_lock_in_plain_sight(study, tab):
    own = tab("locked")
    with writing(study.root):
        own.drag(1, 3)
        own.press("x")
        own.drag(5, 7)
        own.press("x")
        own.shows("#saving", "Not saved yet")
        assert own.page.evaluate("!dispatchEvent(new Event('beforeunload', {cancelable: true}))")
        assert rows(study, "locked", "decisions", "action") == []
    own.shows("#saving", "All saved")
    assert rows(study, "locked", "spans", "round(start_s)", "label = 'excluded'") == [1, 5]


def test_the_page_follows_a_file_that_grows(study, tab):
    own, t = tab("grown"), rows(study, "grown", "beats", "onset_s")
    own.click(t[4] + 0.3)
    own.edit("Delete")
    own.edit("d")
    ingest(study.root, grow(study.inbox / "grown.csv"))
    own.click(t[8] + 0.3)
    own.edit("r")
    assert rows(study, "grown", "beats", "onset_s", "overruled") == [t[8]]
    assert t[4] not in rows(study, "grown", "beats", "onset_s")
    own.edit("Control+z")
    assert rows(study, "grown", "decisions", "action") == ["delete", "done"]
    own.press("End")
    assert own.view()[1] == approx(50)
    own.open("/").shows("tr:has-text('grown.csv')", "Done up to 40 s")


def test_ratings_are_blind_and_evaluate_reads_them(study, tab, cli):
    before, t = every_row(study.root), rows(study, "rated", "beats", "onset_s")
    own, answers = tab("rated", "rate"), []
    own.page.on("response", lambda answer: answers.append(answer))
    for rater, rejected in (("A", 5), ("B", 6)):
        own.page.fill("#name", rater)
        with own.page.expect_response(lambda answer: "/view?" in answer.url):
            own.press("Enter")
        own.drag(t[2] + 0.3, t[11] + 0.3)
        own.edit("a")
        own.click(t[rejected] + 0.3)
        own.edit("r")
    own.edit("Escape", "ArrowRight", ".", ".", "m")
    own.click(t[9] + 0.3)
    own.edit("Delete")
    own.click(t[13] + 0.4, click_count=2)
    own.shows("#rated tbody td >> nth=0", "12")
    assert answers
    assert not [w for each in answers for w in ("valid", "reason", "status") if w in each.text()]
    assert every_row(study.root) == before

    def evaluated(command, file):
        path = study.root.parent / "ratings" / file
        return list(
            csv.DictReader(cli("evaluate", command, path, "--format", "csv").out.splitlines())
        )

    (score,) = evaluated("beats", "onsets-B.csv")
    assert [score[count] for count in ("tp", "fn", "fp")] == ["11", "1", "1"]
    pairs = {(row["rater"], row["candidate"]): row for row in evaluated("raters", "verdicts.csv")}
    assert pairs["A", "algorithm"]["beats"] == "10"
    counts = ("beats", "only_rater_accepts", "only_candidate_accepts")
    assert [pairs["A", "B"][count] for count in counts] == ["9", "1", "1"]


def test_users_text_stays_text_and_only_the_view_is_loaded(study, tab):
    own, asked = tab("odd"), []
    own.page.on("request", lambda each: asked.append(each.url))
    own.page.fill("#name", MARKUP)
    own.page.fill("#note", f"</script>{MARKUP}")
    own.drag(2, 9)
    own.press("p")
    own.page.fill("#period-name", MARKUP)
    own.edit("Enter")
    own.click(4)
    for selector in (".lane >> nth=0", "#channel", "#numbers", "#decisions"):
        own.shows(selector, MARKUP)
    own.drag(14, 2, button="right")
    assert own.view() == approx([12, 27], abs=0.1)
    assert max(float(url.split("end_s=")[1]) for url in asked if "/view?" in url) < 45
    assert own.page.locator("img").count() == 0
    own.open("/").shows("tr:has-text('odd & #1')", f"by {MARKUP}")
    assert own.page.locator("img").count() == 0


def test_samples_come_upright_in_the_results_unit_and_thinning_keeps_the_extremes(study):
    def samples(start_s, end_s):
        path = f"/review/{study.ids['odd']}/view?start_s={start_s}&end_s={end_s}"
        lane, _ = json.loads(request(study, path)[1])
        values = np.frombuffer(base64.b64decode(lane["samples"]), "<f4")
        return lane["first"] / lane["rate"], lane["rate"], values

    first_s, rate_hz, values = samples(80, 90)
    assert (first_s, rate_hz) == approx((80, 100))
    assert values == approx(study.odd_cm_s[8000:9001])
    first_s, rate_hz, values = samples(40, 400)
    assert (first_s, rate_hz) == approx((40, 50))
    blocks = study.odd_cm_s[4000:].reshape(-1, 4)
    assert np.sort(values.reshape(-1, 2)) == approx(np.c_[blocks.min(axis=1), blocks.max(axis=1)])


def test_only_its_own_pages_on_this_computer_are_answered(study):
    name, port = study.ids["asked"], int(study.server.origin.rpartition(":")[2])
    sockets = psutil.Process(study.server.pid).net_connections()
    assert {each.laddr for each in sockets if each.status == "LISTEN"} == {("127.0.0.1", port)}
    version = json.loads(request(study, f"/review/{name}/state")[1])["version"]
    edit = {"version": version, "changes": [{"action": "exclude", "start_s": 1, "end_s": 2}]}
    wrong = [
        *({"token": token} for token in ("", study.server.token[:-1], "%C3%A9")),
        {"Host": f"example.invalid:{port}"},
        *({"Origin": each} for each in ("null", "http://example.invalid", "http://127.0.0.1:1")),
    ]
    for path, body in (("/", None), ("/decisions.csv", None), (f"/review/{name}/edit", edit)):
        assert [request(study, path, body, **each)[0] for each in wrong] == [403] * len(wrong)
    assert rows(study, "asked", "decisions", "action") == []
    assert (
        request(study, "/", Host=f"localhost:{port}", Origin=f"http://localhost:{port}")[0] == 200
    )


MISTAKES = [
    ("review", {"action": "exclude", "start_s": 1}, "needs a span"),
    ("review", {"action": "exclude", "start_s": 1, "end_s": 99}, "ends at 40 s"),
    ("review", {"action": "exclude", "start_s": float("nan"), "end_s": 2}, "start_s"),
    ("review", {"action": "period", "start_s": 1, "end_s": 2, "name": " "}, "needs a name"),
    ("review", {"action": "add", "start_s": 1, "channel": "ICP"}, "not a pulse channel"),
    ("review", {"action": "reject", "start_s": 39.99}, "no complete beat"),
    ("rate", {"action": "add", "start_s": 1, "channel": VELOCITY}, "Give your name"),
]


def test_a_mistaken_edit_is_refused_with_the_reason(study):
    name = study.ids["asked"]
    for mode, change, reason in MISTAKES:
        version = json.loads(request(study, f"/{mode}/{name}/state")[1])["version"]
        edit = {"version": version, "name": "../A", "changes": [change]}
        status, text = request(study, f"/{mode}/{name}/edit", edit)
        assert (status, reason in text) == (422, True), text
    assert rows(study, "asked", "decisions", "action") == []
    assert request(study, "/review/0123456789abcdef/state")[0] == 404


def test_the_command_explains_a_wrong_start(study, cli, tmp_path):
    assert "There is no warehouse" in cli("review", "--warehouse", tmp_path).err
    assert "go with a file" in cli("review", "--dry-run").err
    port = study.server.origin.rpartition(":")[2]
    taken = cli("review", "--warehouse", study.root, "--port", port, "--no-browser")
    assert (taken.status, f"Port {port} cannot be used" in taken.err) == (2, True)
