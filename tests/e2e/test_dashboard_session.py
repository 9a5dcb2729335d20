"""A session's page, in a browser."""

from browser import HOSTILE
from harness import eventually

pytest_plugins = ["browser", "sandboxes"]


def show(page, box):
    page.open(box.daemon, f"session/{box.id}")


def test_output_comes_as_on_a_terminal_and_looking_is_no_activity(any_box, page):
    process = any_box.spawn(f"echo '{HOSTILE}'; printf '10%%\\r50%%\\r\\033[K9%%\\n'; cat",
                            stdin=True)
    before = any_box.session()["last_activity_at"]
    show(page, any_box)
    eventually(lambda: page.screen() == [HOSTILE, "9%"])
    assert any_box.session()["last_activity_at"] == before
    for piece in b"\x1b[31m\xc3", b"\xa9":
        process.call("POST", "input", piece)
    process.call("POST", "input", close="true")
    eventually(lambda: page.screen() == [HOSTILE, "9%", "é"])
    eventually(lambda: page.text("#processes option").endswith("(exit code 0)"))
    assert not page.driver.find_elements("css selector", "main img")


def test_output_goes_on_after_a_restart_and_a_sleep_and_never_claims_to_run(any_box, page):
    def goes_on(lines):
        process.call("POST", "input", b"%d\n" % lines)
        eventually(lambda: page.screen() == [str(n + 1) for n in range(lines)])
        eventually(lambda: page.text("#processes option").endswith("(running)"))

    process = any_box.spawn("cat", stdin=True)
    show(page, any_box)
    goes_on(1)
    any_box.daemon.kill()
    eventually(lambda: page.text("#processes option").endswith("(unknown)"))
    any_box.daemon.start_on_same_port()
    goes_on(2)
    eventually(lambda: any_box.call("POST", "suspend").status == 200)
    eventually(lambda: page.text("#processes option").endswith("(suspended)"))
    goes_on(3)
    any_box.daemon.call("DELETE", any_box.path)
    eventually(lambda: page.text("#processes option").endswith("(ended with its session)"))


def test_output_that_has_lost_its_start_says_so(any_box, page):
    any_box.spawn("seq 1 60000")
    show(page, any_box)
    eventually(lambda: page.screen()[-1:] == ["60000"])
    eventually(lambda: "Only the last 10,000 lines" in page.text("#output-notice"))


def test_a_terminal_takes_keys_and_hangs_up_with_the_page(any_box, page):
    show(page, any_box)
    eventually(page.button("Open a terminal").is_displayed)
    page.button("Open a terminal").click()
    eventually(page.screen)
    page.driver.switch_to.active_element.send_keys("echo $((6 * 7)); stty size\n")
    # The size comes a moment after the sum, and gets to the screen in pieces.
    eventually(lambda: "42" in (lines := page.screen()) and any(
        len(size := line.split()) == 2 and size[1].isdigit() and size[1] > "100"
        for line in lines))
    page.find("[href='#live']").click()
    eventually(lambda: any_box.history("command")[0]["duration_ms"] is not None)


def test_the_timeline_goes_to_its_end_and_keeps_its_filter_through_a_reload(any_box, page):
    for number in range(201):
        any_box.out(f"echo {number}")
    page.open(any_box.daemon, f"session/{any_box.id}?type=command")
    eventually(lambda: len(page.texts("#history li")) == 200)
    page.button("Latest").click()
    eventually(lambda: ["200" in line for line in page.texts("#history li code")] == [True])
    page.find("#history option[value=sandbox]").click()
    page.driver.refresh()
    eventually(lambda: set(page.texts("#history li .badge")) == {"sandbox"})


def test_it_has_the_files_the_history_the_charts_and_the_cause_of_death(any_box, page):
    any_box.out(f"mkdir /work; echo '{HOSTILE}' >'/work/{HOSTILE}'")
    any_box.sh("exit 3")
    show(page, any_box)
    eventually(lambda: len(page.texts("#history li")) == 4)
    assert "exit code 3" in page.text("#history .failed") and "<img" in page.text("#history")
    eventually(lambda: page.text("#memory output").endswith("iB"))
    assert page.texts("#memory text")[:3] == ["0 B", "256 MiB", "512 MiB"]
    assert page.texts("#cpu text")[2] == "1.5 CPUs"
    page.button("Browse").click()
    for name in "work/", HOSTILE:
        eventually(lambda: name in page.texts("#files li button"))
        page.driver.find_elements("css selector", "#files li button")[
            page.texts("#files li button").index(name)].click()
    eventually(lambda: page.text("#files pre") == HOSTILE)
    any_box.kill_from_outside()
    eventually(lambda: "died (killed)" in page.text("#death"))
    any_box.daemon.call("DELETE", any_box.path)
    eventually(lambda: page.text("#death").startswith("Cause of death (killed)"))
    assert not page.driver.find_elements("css selector", "main img")
