// Rules 5 and 6: station tracks are counted, and units are taken from whatever has arrived.
#include "dispatcher.h"

// A train that is `STANDING` at `now` may go on or end here, so each run places it afresh.
void Dispatcher::settle_station(int station, std::vector<int>& past) {
    station_watched[station] = true, watched_stations.push_back(station);
    Station& here = stations_at_now[station];
    const StationRow& row = station_rows[station];
    here.standing = row.yard ? 0 : int(here.units.size());
    std::vector<int> starts;
    std::sort(past.begin(), past.end(), [&](int one, int other) { return floor[one] < floor[other]; });
    for (int event : past) {
        if (flags[event] & (SETTLED | STANDING)) continue;
        int leg = leg_of(event);
        if (!is_arrival(event)) {
            here.frees.push_back(floor[event] + row.headway);
            if (plan.before[leg] == NONE) starts.push_back(event);
        } else if (plan.onward[leg] == NONE) {
            leave_unit(here, event, floor[event]);
        }
    }
    for (int event : starts) {
        auto rank = [&](const Unit& unit) {
            bool is_spoken_for = unit.meant_for != NONE && unit.meant_for != event;
            return std::tuple(unit.kind != kind_of[leg_of(event)], unit.since + std::min(row.turn_direct, row.turn_yard) > floor[event],
                              unit.meant_for != event, is_spoken_for, unit.since);
        };
        auto unit = std::min_element(here.units.begin(), here.units.end(), [&](auto& a, auto& b) { return rank(a) < rank(b); });
        if (unit == here.units.end() || unit->kind != kind_of[leg_of(event)]) continue;
        here.standing -= unit->stands;
        here.units.erase(unit);
    }
    here.frees.erase(std::remove_if(here.frees.begin(), here.frees.end(), [&](int time) { return time <= settings.now; }),
                     here.frees.end());
}

void Dispatcher::leave_unit(Station& here, int arrival, int time) {
    const StationRow& row = station_rows[station_of[arrival]];
    if (auto broken = withdrawn.find(arrival); broken != withdrawn.end()) {
        here.frees.push_back(std::max(time, broken->second) + row.headway);
        return;
    }
    Unit unit{kind_of[leg_of(arrival)], time, true, NONE, -NEVER};
    if (auto broken = stalled.find(arrival); broken != stalled.end()) {
        unit.since = std::max(time, broken->second);
        ++here.standing;
        return here.units.push_back(unit);
    }
    int meant_for = direct_for[arrival];
    if (meant_for != NONE && (happened(meant_for) ? happened(arrival) : !done(meant_for) && to_run[leg_of(meant_for)])) {
        unit.meant_for = meant_for;
        unit.stays_through = std::max(planned[meant_for], time + row.turn_direct);
    } else if (stays[leg_of(arrival)] || here.wanting_units) {
        unit.stays_through = time + std::max(row.turn_direct, stays[leg_of(arrival)] ? row.turn_yard - 1 : 0);
    }
    // Whether the past had a track for it to stay on is known only where it was planned to, or has not moved.
    bool is_there = unit.meant_for != NONE || flags[arrival] & STANDING;
    if (row.yard && happened(arrival) && (flags[arrival] & STABLED || !is_there)) {
        unit.stands = false;
        here.frees.push_back(time + row.headway);
    }
    here.standing += unit.stands;
    here.units.push_back(unit);
}

// For a train that stays from `time` to `until`.
int Dispatcher::free_tracks(int station, int time, int until) {
    Station& here = stations[station];
    const StationRow& row = station_rows[station];
    auto& frees = here.frees;
    frees.erase(std::remove_if(frees.begin(), frees.end(), [&](int free) { return free <= time; }), frees.end());
    int tracks = row.tracks - here.standing - int(here.calling.size() + frees.size());
    if (!extra_room[station].empty())
        if (auto extra = extra_room[station].find(time); extra != extra_room[station].end()) tracks += extra->second;
    for (const PeriodRow& closure : closed_platforms[station])
        tracks -= closure.start < until + std::max(row.headway, 1) && time < closure.end;
    return tracks;
}

// Finds a track for the event, if need be by having sent units to the yard. Without an event, makes all fit.
bool Dispatcher::make_room(int station, int event, int time, int until) {
    Station& here = stations[station];
    const StationRow& row = station_rows[station];
    int lacking = (event != NONE) - free_tracks(station, time, until), soonest_room = NEVER;
    if (lacking <= 0) return true;
    for (Unit& unit : here.units) {
        if (!row.yard || !unit.stands || lacking == 0) continue;
        int gone = std::max(unit.since + row.headway, unit.stays_through + 1);
        if (gone <= time) unit.stands = false, --here.standing, --lacking;
        else soonest_room = std::min(soonest_room, gone);
    }
    if (lacking == 0 || event == NONE) return lacking == 0;
    for (int free : here.frees) soonest_room = std::min(soonest_room, free);
    for (const PeriodRow& closure : closed_platforms[station])
        if (closure.end > time) soonest_room = std::min(soonest_room, closure.end);
    if (soonest_room < NEVER) retry(event, soonest_room);
    here.waiting.push_back(event);
    cause[event] = here.calling.empty() ? here.last_user : here.calling.back();
    return false;
}

// How many of the station's tracks are held by trains bound for the section, or by units with nowhere to go.
int Dispatcher::wanting(int station, int section) const {
    const Station& here = stations[station];
    int count = station_rows[station].yard ? 0 : here.standing;
    for (int leg : here.calling) count += section_of[leg] == section;
    return count;
}

// The train would take a track that one from the other direction needs before this one can go on.
bool Dispatcher::would_lock(int event, int time) {
    int leg = leg_of(event), next = plan.onward[leg], station = station_of[event];
    if (next == NONE) return false;
    const StationRow& row = station_rows[station];
    Station& here = stations[station];
    bool punctual = time == planned[event] && leg < settings.planned_legs;
    for (int other : here.calling) punctual &= on_plan(other);
    if (!row.crossover && claimed[next] && !punctual) {
        int on_its_line = 0;
        for (int other : here.calling) on_its_line += section_of[other] == section_of[next] && claimed[other] == claimed[next];
        if (on_its_line > std::max(0, row.tracks - section_rows[section_of[next]].tracks)) return true;
    }
    int tracks = row.tracks;
    for (const PeriodRow& closure : closed_platforms[station]) tracks -= closure.start <= time && time < closure.end;
    if (claimed[next] || wanting(station, section_of[next]) + 1 < tracks || !section_watched[section_of[next]]) return false;
    const SectionRow& section = section_rows[section_of[next]];
    for (int number = 1; punctual && number <= section.tracks; ++number)
        for (int other : lanes[lane_of(next, number)].claims) punctual &= on_plan(other);
    if (punctual && is_open(next, planned_track[next], time)) return false;
    if (!is_opposed(next, time, NONE) && !(is_single(next, time) && !here.calling.empty())) return false;
    waiting_for_section[section_of[next]].push_back(event);
    return true;
}

// 0 if the station is open to the event. A train that was there, or on its way there, at `now` is let through.
int Dispatcher::shut_until(int event, int time) const {
    int leg = leg_of(event), came_by = is_arrival(event) ? leg : plan.before[leg], until = 0;
    if (came_by == NONE || !happened(departure_of(came_by)))
        for (const PeriodRow& shut : shutdowns[station_of[event]])
            if (shut.start <= time && time < shut.end) until = std::max(until, shut.end);
    if (is_arrival(event)) return until;
    // It waits at this platform, and not on the line, for the next station to open.
    for (const PeriodRow& shut : shutdowns[station_of[event + 1]]) {
        int run = least_run(leg, time);
        if (shut.start <= time + run && time + run < shut.end) until = std::max(until, shut.end - run);
    }
    return until;
}

bool Dispatcher::may_arrive(int event, int time) {
    int station = station_of[event], next = plan.onward[leg_of(event)];
    if (!station_watched[station]) return true;
    if (int until = shut_until(event, time)) return retry(event, until), false;
    if (would_lock(event, time)) {
        Station& here = stations[station];
        here.waiting.push_back(event), cause[event] = here.calling.empty() ? NONE : here.calling.back();
        return false;
    }
    int leaves = next == NONE ? time : std::max(floor[departure_of(next)], time + shortest[departure_of(next)]);
    return make_room(station, event, time, leaves);
}

void Dispatcher::arrive(int event, int time) {
    int station = station_of[event], leg = leg_of(event);
    if (!station_watched[station]) return;
    Station& here = stations[station];
    here.last_user = leg;
    if (plan.onward[leg] != NONE) return here.calling.push_back(plan.onward[leg]);
    leave_unit(here, event, time);
    wake(here.waiting, time);
}

// How many units the departure must leave behind for a shortage, and when that may be fewer.
std::pair<int, int> Dispatcher::set_aside(int event, int time) const {
    int count = 0, until = NEVER;
    for (const PeriodRow& row : aside)
        if (row.place == station_of[event] && row.value == kind_of[leg_of(event)] && row.start <= time && time < row.end)
            ++count, until = std::min(until, row.end);
    return {count, until};
}

// If the station has none, the departure waits for one, or is cancelled once it has waited long enough.
bool Dispatcher::has_unit(int event, int time) {
    int station = station_of[event], leg = leg_of(event);
    if (!station_watched[station]) return true;
    Station& here = stations[station];
    Progress& own = progress[event];
    auto [kept, kept_until] = set_aside(event, time);
    bool has = std::count_if(here.units.begin(), here.units.end(), [&](auto& unit) { return unit.kind == kind_of[leg]; }) > kept;
    here.wanting_units += int(!has) - int(own.wants_unit);
    own.wants_unit = !has;
    if (has) return true;
    bool must_run = false;
    for (int further = leg; further != NONE; further = plan.onward[further]) must_run |= bool(flags[departure_of(further)] & MUST_RUN);
    int gives_up = std::max(own.due, waited_until[event]) + settings.unit_wait;
    if (!must_run && time >= gives_up) {
        --here.wanting_units;
        cancel_run(leg, time);
        return false;
    }
    if (int next = std::min(must_run ? NEVER : gives_up, kept_until); next < NEVER) retry(event, next);
    here.waiting.push_back(event), cause[event] = here.last_user;
    return false;
}

bool Dispatcher::take_unit(int event, int time) {
    int station = station_of[event];
    if (!station_watched[station]) return true;
    Station& here = stations[station];
    const StationRow& row = station_rows[station];
    auto rank = [&](const Unit& unit) {
        bool is_spoken_for = unit.meant_for != NONE && unit.stays_through >= time;
        return std::tuple(unit.meant_for != event, is_spoken_for, !unit.stands, unit.since);
    };
    Unit* best = nullptr;
    auto [kept, next_ready] = set_aside(event, time);
    int rest = row.yard ? row.turn_yard : row.turn_direct, rested = 0;
    for (const Unit& unit : here.units) {
        if (!kept || unit.kind != kind_of[leg_of(event)]) continue;
        if (unit.since + rest <= time) ++rested;
        else next_ready = std::min(next_ready, unit.since + rest);
    }
    for (Unit& unit : here.units) {
        if (unit.kind != kind_of[leg_of(event)]) continue;
        bool must_stay = kept && rested - (unit.since + rest <= time) < kept;
        int lag = !row.yard ? row.turn_direct : unit.stands ? std::min(row.turn_direct, row.turn_yard) : row.turn_yard;
        if (unit.since + lag > time) next_ready = std::min(next_ready, unit.since + lag);
        else if (!must_stay && (!best || rank(unit) < rank(*best))) best = &unit;
    }
    bool found = best != nullptr;
    if (found && best->stands && best->since + row.turn_direct > time) {  // The yard is the quicker way here.
        best->stands = false, --here.standing;
        here.frees.push_back(best->since + row.headway);
    }
    if (found && !best->stands) found = make_room(station, event, time, time);
    if (!found) {
        if (next_ready < NEVER) retry(event, next_ready);
        if (!best) here.waiting.push_back(event), cause[event] = here.last_user;
        return false;
    }
    here.standing -= best->stands;
    here.units.erase(here.units.begin() + (best - here.units.data()));
    for (Unit& unit : here.units)
        if (unit.meant_for == event) unit.meant_for = NONE, unit.stays_through = -NEVER;
    return true;
}

// When a yard might first have no unit for a train of the timetable, from this time on, or 0.
int Dispatcher::runs_short_at(int station, int kind, int time) const {
    int turn = station_rows[station].turn_yard;
    std::vector<int> ready, supplied;
    auto add = [&](int since, int meant_for) {
        meant_for == NONE ? ready.push_back(since + turn) : supplied.push_back(meant_for);
    };
    for (const Unit& unit : stations[station].units)
        if (unit.kind == kind) add(unit.since, unit.meant_for);
    std::sort(ready.begin(), ready.end());
    size_t taken = 0;
    for (int event : loose_ends[station]) {
        if (planned[event] < time || done(event) || kind_of[leg_of(event)] != kind) continue;
        if (is_arrival(event)) add(planned[event], direct_for[event]);
        else if (std::count(supplied.begin(), supplied.end(), event)) continue;
        else if (taken == ready.size() || ready[taken++] > planned[event]) return planned[event];
    }
    return 0;
}
