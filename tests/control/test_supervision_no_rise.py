"""The power that a doubted reading gets, and how long any has to answer. Readings are in °C, and the room is at 25."""

from furnaced.control.trip import Trip
from tests.support.supervised import PANEL, Supervised
from tests.support.watches import about, run

CHECK = "check that the sensor is in place and not shorted, and then the element and its relay"
COLD = {"start": 0.0, "fell": False}
FULL = {"power": 1, "setpoint": 825}


def test_a_doubted_zone_gets_the_holding_power_and_what_would_bring_it_to_the_setpoint():
    powers = [Supervised(225).doubting(hottest=hottest).power_after() for hottest in (450, 400, 396, 300)]
    assert powers == about([0.4, 0.4, 0.4 + 4 / 40, 1])
    assert Supervised(225).doubting().power_after(setpoint=225) == about(0.2)


def test_in_manual_a_fallen_reading_may_go_back_to_where_it_was_and_one_that_never_rose_to_the_limit():
    assert Supervised(225).doubting(hottest=396).power_after(setpoint=None) == about(0.5)
    for options, limit in (
        ({"furnace": {"max_temperature": 625}}, 600),
        ({"furnace": {"max_temperature": None}}, 1000),
        ({"furnace": {"min_temperature": -75}, "cools": True}, 100),
    ):
        zone = Supervised(25, **options).doubting(hottest=limit - 4, **COLD)
        assert zone.power_after(setpoint=None) == about(0.1 + 4 / 40)


def test_a_zone_that_has_never_held_anything_keeps_from_2_to_10_percent():
    def power(setpoint, **doubt):
        return Supervised(25).doubting(hottest=2000, **COLD | doubt).power_after(setpoint=setpoint)

    assert [power(setpoint) for setpoint in (-900, 125, 525, 925)] == about([0.02, 0.02, 0.3 / 4, 0.1])
    assert [power(525, warm=True), power(525, fell=True)] == [0, 0]


def powers_at(zone, *hottest):
    return [zone.doubting(hottest=each).power_after() for each in hottest]


def test_a_doubted_burner_stays_lit_until_12_degrees_past_and_is_relit_10_below_that():
    assert powers_at(Supervised(225, min_output=50), 411, 412, 402, 401.5, 380) == about([0.5, 0, 0, 0.5, 0.9])
    assert powers_at(Supervised(225, min_output=40), 500) == [0.4]


def test_a_doubted_panel_is_on_until_the_furnace_may_be_at_the_setpoint_and_again_10_below():
    assert powers_at(Supervised(225, **PANEL), 399, 400, 390, 389) == [1, 0, 0, 1]
    assert Supervised(225, **PANEL).doubting(holding=lambda target: 1.0).power_after() == 0


def test_the_doubt_is_told_of_while_it_matters():
    def told(reading=225, power=0.4, zone=None, **doubt):
        (zone := Supervised(reading, **zone or {}).doubting(**doubt)).scan(power=power)
        return zone.supervisor.doubt

    limited = ", and the power is limited until it answers"
    assert told() == told(hottest=0) == told(power=0) == told(425) == f"zone main's reading has fallen{limited}"
    assert told(fell=False) == f"zone main's reading has not risen{limited}"
    assert told(fell=False, hottest=0) is told(425, 0) is told(fell=False, zone={"max_output": 40}) is None


def test_a_reading_that_goes_25_degrees_below_the_room_from_cold_has_reversed_leads():
    def trip(reading, start=10, **zone):
        return Supervised(reading, **zone).doubting(start=start).scan()

    text = "zone main's reading moved the wrong way under power; its sensor's leads may be reversed"
    assert trip(9) == Trip("sensor_reversed", text)
    assert [trip(10), trip(-50, 25), trip(-50, -25), trip(100, cools=True)] == [None] * 4


def test_a_doubted_reading_has_the_zones_patience_or_the_stated_time_to_answer():
    def wait(options=None, **doubt):
        return Supervised(225, **options or {}).doubting(**doubt).trips_in(most=700)

    assert [wait(), wait(at_the_room=True), wait({"rules": {"no_rise_time": 10}})] == [200, 34, 10]
    assert wait({"habits": {"rate": 100}}, at_the_room=True) == 16
    assert [wait(warm=True), wait({"rules": {"no_rise_time": 250}}, warm=True)] == [200, 250]
    assert [wait({"habits": {"holding": 0.05}}, warm=True), wait(sinking=True)] == [240, 200]
    assert wait(warm=True, sinking=True, unanswered_s=0.1) == 600
    assert wait({"habits": {"rate": 0.001}}, warm=True, unanswered_s=7190) == 10


def test_a_reading_that_has_only_not_risen_waits_longer_the_less_power_it_is_given():
    zone = Supervised(225, max_output=50).doubting(fell=False, hottest=0)
    assert (zone.trips_in(power=0.25, most=500), Supervised(225).doubting(fell=False).trips_in(power=0.1)) == (400, 200)


def test_a_trial_is_offered_half_way_through_the_wait():
    zone = Supervised(225).doubting()
    run(zone.scan, 102)
    assert zone.account.doubt.trials == [400]


def test_a_reading_that_has_not_answered_trips_with_its_likely_cause():
    def tripped(**doubt):
        zone = Supervised(45).doubting(unanswered_s=1e4, **doubt)
        return zone.scan(), zone.supervisor.lingering and zone.supervisor.lingering.trip

    fell = "zone main's reading fell from 425 to 45 °C"
    assert tripped() == (Trip("no_rise", f"zone main did not gain 1 °C in 10 min of heating; {CHECK}"), None)
    assert tripped(collapsed=True, warm=True) == (
        Trip("no_rise", f"{fell} and did not answer the power; a door may be open, or its sensor part way out"),
        None,
    )
    assert tripped(collapsed=True) == (
        Trip("no_rise", f"{fell} and did not answer the power; its sensor has fallen out or shorted"),
        Trip("no_rise", f"{fell}, and the furnace may still be hot; mend the sensor, or let it cool"),
    )


def test_a_cooling_zones_trips_speak_of_cooling():
    def tripped(**doubt):
        return Supervised(5, cools=True).doubting(start=100, unanswered_s=1e4, **doubt).scan(setpoint=-75).text

    assert tripped().startswith("zone main did not lose 1 °C in 10 min of cooling; ")
    assert tripped(collapsed=True).startswith("zone main's reading rose from -75 to 5 °C and did not answer")


def test_full_power_must_gain_a_degree_in_the_zones_patience_or_the_stated_time():
    zone = Supervised()
    assert run(lambda: zone.scan(**FULL), 198) is None
    assert zone.scan(**FULL) == Trip("no_rise", f"zone main did not gain 1 °C in 3.333 min at full power; {CHECK}")
    assert Supervised(rules={"no_rise_time": 21}).trips_in(power=1, setpoint=430) == 22


def test_the_clock_starts_again_at_a_gain_from_the_lowest_reading_at_less_power_or_at_a_stop():
    def left_after(*scans):
        zone = Supervised(rules={"no_rise_time": 21})
        run(lambda: zone.scan(**FULL), 10)
        for scan in scans:
            zone.scan(**FULL | scan)
        return zone.trips_in(**FULL)

    assert left_after({"reading": 426}) == left_after({"reading": 420}, {"reading": 421}) == 22
    assert left_after({"power": 0.5}) == left_after({"running": False}) == 22
    assert left_after({"reading": 425.5}) == 10


def test_the_clock_stands_still_while_the_power_is_held_back_unless_the_reading_gains():
    def left_after(reading, power):
        zone = Supervised(rules={"no_rise_time": 21})
        run(lambda: zone.scan(**FULL), 10)
        zone.still.most_power = 0.96
        zone.scan(reading, power, 825)
        zone.still.most_power = 1.0
        return zone.trips_in(425, **FULL)

    assert [left_after(425, 0.5), left_after(426, 0.5), left_after(425, 0.96)] == [12, 22, 10]


def test_a_zone_that_stalls_within_15_percent_of_its_setpoint_is_only_out_of_power():
    zone = Supervised()
    assert (zone.trips_in(power=1, setpoint=495, most=210), zone.supervisor.out_of_power) == (None, True)
    assert (zone.scan(427, 1, 495), zone.supervisor.out_of_power) == (None, False)
    assert Supervised().trips_in(power=1, setpoint=496) == 200
