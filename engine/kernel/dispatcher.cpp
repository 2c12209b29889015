// The day's course: which event is tried when, and what the finished run adds up to.
#include "dispatcher.h"

static std::vector<std::vector<PeriodRow>> by_place(const Columns& columns, const char* name, int places) {
    std::vector<std::vector<PeriodRow>> periods(places);
    for (const PeriodRow& row : columns.table<PeriodRow>(name)) periods[row.place].push_back(row);
    return periods;
}

Dispatcher::Dispatcher(const Columns& c)
    : station_rows(c.table<StationRow>("stations")), section_rows(c.table<SectionRow>("sections")),
      lane_rows(c.table<LaneRow>("lanes")), planned(c.ints("planned")), shortest(c.ints("shortest")),
      station_of(c.ints("station_of")), order(c.ints("order")), direct_for(c.ints("direct_for")),
      delay_limit(c.ints("delay_limit")), section_of(c.ints("section_of")), forward(c.ints("forward")),
      train_of(c.ints("train_of")), kind_of(c.ints("kind_of")), run_time(c.ints("run_time")),
      planned_track(c.ints("planned_track")), planned_onward(c.ints("planned_onward")),
      delay_weight(c.reals("delay_weight")), cancel_cost(c.reals("cancel_cost")),
      joints(c.table<PairRow>("joints")), settings(c.table<Settings>("settings")[0]), floor(c.ints("floor")),
      soonest(c.ints("soonest")), flags(c.ints("flags")), promised(c.ints("promised")),
      past_track(c.ints("past_track")), lost_units(c.table<PairRow>("lost_units")),
      closures(by_place(c, "closures", lane_rows.size)), slowdowns(by_place(c, "slowdowns", section_rows.size)),
      closed_platforms(station_rows.size), shutdowns(by_place(c, "shutdowns", station_rows.size)),
      has_leader(planned.size), extra_room(station_rows.size), to_run(c.ints("to_run")),
      not_before(c.ints("not_before")), after(c.ints("after")), wanted_track(c.ints("wanted_track")),
      stays(c.ints("stays")), waited_until(c.ints("waited_until")), plan(c), track(c.ints("track")),
      cause(c.ints("cause")), upset(c.ints("upset")), tally(c.table<Tally>("tally")[0]),
      station_watched(station_rows.size), section_watched(section_rows.size), enlisted(train_of.size),
      stations(station_rows.size), stations_at_now(station_rows.size), lanes(lane_rows.size),
      lanes_at_now(lane_rows.size), waiting_for_section(section_rows.size), loose_ends(station_rows.size), position(planned.size, NONE),
      ahead(train_of.size, NONE), ahead_at_now(train_of.size, NONE), claimed(train_of.size),
      progress(planned.size), noted(station_rows.size + section_rows.size), awaited(planned.size) {
    for (auto [arrival, until] : c.table<PairRow>("withdrawn")) withdrawn[arrival] = until;
    for (const FollowRow& row : c.table<FollowRow>("follows"))
        leaders.emplace(row.follower, row), has_leader[row.follower] = true;
    for (int event = 0; event < planned.size; ++event)
        if (happened(event)) progress[event].stage = Progress::DONE;
}

// Begins to model some more places, from their state at `now`.
void Dispatcher::watch(const Columns& places) {
    std::unordered_map<int, std::vector<int>> at_station, in_section;
    std::vector<char> new_station(station_rows.size), new_section(section_rows.size);
    for (int station : places.ints("stations")) new_station[station] = true, at_station[station];
    for (int section : places.ints("sections")) new_section[section] = true, in_section[section];
    for (const StockRow& row : places.table<StockRow>("stock")) {
        bool stands = !station_rows[row.station].yard;
        auto& units = stations_at_now[row.station].units;
        units.insert(units.end(), row.free, Unit{row.kind, -NEVER, stands, NONE, -NEVER});
        if (row.spare) spare[{row.station, row.kind}] = row.spare;
    }
    for (auto [station, until] : places.table<PairRow>("taken")) stations_at_now[station].frees.push_back(until);
    for (auto [arrival, until] : places.table<PairRow>("stalled")) stalled[arrival] = until;
    for (const PeriodRow& row : places.table<PeriodRow>("closed")) closed_platforms[row.place].push_back(row);
    for (const PeriodRow& row : places.table<PeriodRow>("aside")) aside.push_back(row);
    for (const PeriodRow& row : places.table<PeriodRow>("extra")) extra_room[row.place][row.start] = row.value;
    for (int leg = 0; leg < train_of.size; ++leg) {
        if (new_section[section_of[leg]]) {
            enlisted[train_of[leg]] = true;
            if (happened(departure_of(leg))) in_section[section_of[leg]].push_back(leg);
        }
        for (int event : {departure_of(leg), arrival_of(leg)})
            if (new_station[station_of[event]]) {
                enlisted[train_of[leg]] = true;
                if (happened(event)) at_station[station_of[event]].push_back(event);
            }
    }
    for (auto& [station, past] : at_station) settle_station(station, past);
    for (auto& [section, departed] : in_section) settle_section(section, departed);
    lists_stale = true;
}

void Dispatcher::enlist(int train) {
    lists_stale |= !enlisted[train];
    enlisted[train] = true;
}

void Dispatcher::make_lists() {
    for (bool more = true; std::exchange(more, false);)
        for (auto& [_, row] : leaders) {
            char &one = enlisted[train_of[leg_of(row.leader)]], &other = enlisted[train_of[leg_of(row.follower)]];
            if (one != other) more = one = other = true;
        }
    legs.clear(), open_legs.clear(), overdue.clear(), stream.clear();
    for (auto& ends : loose_ends) ends.clear();
    for (int leg = 0; leg < train_of.size; ++leg) {
        if (!enlisted[train_of[leg]]) continue;
        bool is_ahead = !happened(arrival_of(leg)), extra = leg >= settings.planned_legs;
        // Of the past, only what differs from the timetable or may be joined to the future is looked at.
        int next = planned_onward[leg];
        bool differs = floor[departure_of(leg)] != planned[departure_of(leg)] ||
                       floor[arrival_of(leg)] != planned[arrival_of(leg)] || plan.calls[leg];
        if (is_ahead || extra || differs || (next != NONE && !happened(departure_of(next)))) legs.push_back(leg);
        if (is_ahead) open_legs.push_back(leg);
        for (int event : {departure_of(leg), arrival_of(leg)})
            if (!happened(event) && (extra || planned[event] < settings.now)) overdue.push_back(event);
    }
    for (int event : order)
        if (planned[event] >= settings.now && enlisted[train_of[leg_of(event)]] && !happened(event)) {
            position[event] = int(stream.size());
            stream.push_back(event);
            int leg = leg_of(event);
            if (is_arrival(event) ? planned_onward[leg] == NONE : leg == 0 || planned_onward[leg - 1] == NONE)
                loose_ends[station_of[event]].push_back(event);
        }
    lists_stale = false;
}

// Puts everything back to `now`, under the present decisions.
void Dispatcher::begin() {
    if (lists_stale) make_lists();
    for (int station : watched_stations) stations[station] = stations_at_now[station];
    for (int section : watched_sections) {
        const SectionRow& row = section_rows[section];
        std::copy_n(&lanes_at_now[row.first_lane], row.tracks, &lanes[row.first_lane]);
        waiting_for_section[section].clear();
    }
    for (auto [event, _] : waiting_for_event) awaited[event] = false;
    waiting_for_event.clear(), gain.clear(), queue = {};
    std::fill(noted.begin(), noted.end(), false);
    cursor = queued = upsets = faults = restless_until = 0;
    last_change = settings.settles_at;

    for (int leg : open_legs) {
        int departure = departure_of(leg), arrival = arrival_of(leg);
        plan.runs[leg] = to_run[leg];
        progress[arrival] = {Progress::UNREACHED, false, 0, NEVER};
        plan.time[arrival] = planned[arrival], cause[arrival] = cause[departure] = NONE;
        ahead[leg] = ahead_at_now[leg], claimed[leg] = 0;
        if (happened(departure)) {
            track[leg] = past_track[leg];
        } else {
            progress[departure] = progress[arrival];
            plan.time[departure] = planned[departure], track[leg] = planned_track[leg];
            plan.before[leg] = NONE;
        }
        bool decided = to_run[leg] != (leg < settings.planned_legs) || wanted_track[leg] || plan.calls[leg];
        if (decided || not_before[departure] || not_before[arrival] || after[departure] != NONE ||
            after[arrival] != NONE || floor[departure] != planned[departure] || floor[arrival] != planned[arrival])
            last_change = std::max(last_change, planned[arrival]);
    }
    for (int leg : legs) {
        int next = planned_onward[leg];
        plan.onward[leg] = next != NONE && plan.runs[leg] && plan.runs[next] ? next : NONE;
        if (plan.onward[leg] != NONE) plan.before[next] = leg;
    }
    for (auto [earlier, later] : joints) {
        if (plan.runs[earlier] && plan.runs[later]) plan.onward[earlier] = later, plan.before[later] = earlier;
        else if (plan.onward[earlier] == later) plan.onward[earlier] = NONE;
    }
    for (int leg : legs)
        if (plan.runs[leg] != (leg < settings.planned_legs)) count_units(leg, plan.runs[leg] ? 1 : -1, true);

    for (int leg : legs) {
        if (!happened(departure_of(leg))) continue;
        int arrival = arrival_of(leg), next = plan.onward[leg], station = station_of[arrival];
        if (!happened(arrival)) {
            claim(leg, track[leg], settings.now);
            reach(arrival);
        } else if (next != NONE && !happened(departure_of(next))) {
            if (station_watched[station]) stations[station].calling.push_back(next);
            if (int number = forced_onward(leg, past_track[leg], settings.now)) claim(next, number, settings.now);
            reach(departure_of(next));
        } else if (flags[arrival] & STANDING && station_watched[station]) {
            leave_unit(stations[station], arrival, floor[arrival]);
        }
    }
    for (int event : overdue)
        if (!is_arrival(event) && plan.runs[leg_of(event)] && plan.before[leg_of(event)] == NONE) reach(event);
    for (int station : watched_stations)
        for (const PeriodRow& closure : closed_platforms[station])
            if (closure.start > settings.now) queue.push({closure.start, NEVER, ~station});
}

// The event is now the next of its train.
void Dispatcher::reach(int event) {
    int leg = leg_of(event), due = std::max(floor[event], not_before[event]);
    if (is_arrival(event)) {
        due = std::max(due, plan.time[event - 1] + least_run(leg, plan.time[event - 1]));
    } else if (int last = plan.before[leg]; last != NONE) {
        int arrival = arrival_of(last), stay = shortest[event];
        if (plan.calls[last] && flags[arrival] & PASSES) stay = planned[event] - planned[arrival] + settings.stop_time;
        else if (plan.calls[last]) stay = 0, faults += !happened(arrival) && plan.time[arrival] <= planned[arrival];
        due = std::max(due, plan.time[arrival] + stay);
    }
    Progress& own = progress[event];
    own.due = slot(event, due);
    if (own.due == planned[event] && position[event] >= cursor) {
        own.stage = Progress::IN_TURN;
    } else {
        own.stage = Progress::QUEUED, ++queued;
        retry(event, own.due);
    }
}

int Dispatcher::least_run(int leg, int time) const {
    int extra = 0;
    for (const PeriodRow& slow : slowdowns[section_of[leg]])
        if (slow.start <= time && time < slow.end) extra = std::max(extra, slow.value);
    return extra ? run_time[leg] + extra : shortest[arrival_of(leg)];
}

void Dispatcher::retry(int event, int time) {
    Progress& own = progress[event];
    time = slot(event, std::max(time, own.due));
    if (time < own.wake) {
        own.wake = time;
        queue.push({time, planned[event], event});
    }
}

void Dispatcher::wake(std::vector<int>& waiting, int time) {
    for (int event : waiting)
        if (progress[event].stage == Progress::QUEUED) retry(event, time);
    waiting.clear();
}

// A decision, a pin or a portion has the event wait for another, which is still to come.
bool Dispatcher::must_follow(int event, int time) {
    auto waits_for = [&](int other) {
        if (!plan.runs[leg_of(other)] || done(other)) return false;
        waiting_for_event.emplace(other, event), awaited[other] = true, cause[event] = leg_of(other);
        return true;
    };
    if (after[event] != NONE && waits_for(after[event])) return true;
    if (!has_leader[event]) return false;
    auto [first, last] = leaders.equal_range(event);
    return std::any_of(first, last, [&](auto& entry) {
        auto [leader, _, lag] = entry.second;
        if (!done(leader) || plan.time[leader] + lag <= time) return waits_for(leader);
        retry(event, plan.time[leader] + lag), cause[event] = leg_of(leader);
        return true;
    });
}

void Dispatcher::attempt(int event, int time) {
    int leg = leg_of(event), station = station_of[event];
    Progress& own = progress[event];
    bool moves = !must_follow(event, time);
    if (moves && is_arrival(event)) {
        moves = may_leave_section(leg, time) && may_arrive(event, time);
        if (moves) plan.time[event] = time, leave_section(leg, time), arrive(event, time);
    } else if (moves) {
        bool starts = plan.before[leg] == NONE;
        if (starts && !has_unit(event, time)) {
            if (!plan.runs[leg]) return;
            moves = false;
        }
        if (int until = moves ? shut_until(event, time) : 0) retry(event, until), moves = false;
        int number = moves ? choose_track(leg, time) : 0;
        moves = number && (!starts || take_unit(event, time));
        if (moves) {
            plan.time[event] = time;
            if (station_watched[station]) {
                Station& here = stations[station];
                if (!starts) here.calling.erase(std::find(here.calling.begin(), here.calling.end(), leg));
                here.frees.push_back(time + station_rows[station].headway), here.last_user = leg;
                if (!here.waiting.empty()) wake(here.waiting, time);
            }
            enter(leg, number);
        }
    }
    if (!moves) {
        if (own.stage == Progress::IN_TURN) own.stage = Progress::QUEUED, ++queued;
        return;
    }
    queued -= own.stage == Progress::QUEUED;
    own.stage = Progress::DONE;
    if (time != planned[event] || track[leg] != planned_track[leg] || leg >= settings.planned_legs) {
        last_change = std::max({last_change, time, planned[arrival_of(leg)]});
        note_station(station), note_section(section_of[leg]);
    }
    if (awaited[event]) {
        auto [first, last] = waiting_for_event.equal_range(event);
        for (; first != last; ++first) retry(first->second, time);
    }
    if (!is_arrival(event)) reach(event + 1);
    else if (plan.onward[leg] != NONE) reach(departure_of(plan.onward[leg]));
}

// A run that gets no unit does not take place.
void Dispatcher::cancel_run(int first, int time) {
    queued -= progress[departure_of(first)].stage == Progress::QUEUED;
    progress[departure_of(first)].stage = Progress::UNREACHED;
    std::vector<int> run;
    for (int leg = first; leg != NONE; leg = plan.onward[leg]) run.push_back(leg);
    for (int leg : run) plan.runs[leg] = false, plan.onward[leg] = plan.before[leg] = NONE;
    for (int leg : run) {
        count_units(leg, -1, false);
        last_change = std::max({last_change, time, planned[arrival_of(leg)]});
        for (int event : {departure_of(leg), arrival_of(leg)}) {
            auto [waiter, last] = waiting_for_event.equal_range(event);
            for (; waiter != last; ++waiter) retry(waiter->second, time);
        }
    }
}

// The leg takes a unit along (1) that the timetable does not, or fails to (-1). Along a run these cancel out.
void Dispatcher::count_units(int leg, int sign, bool ends_only) {
    int next = planned_onward[leg], last = leg > 0 && planned_onward[leg - 1] == leg ? leg - 1 : NONE;
    auto add = [&](int event, int neighbour, int change) {
        if (neighbour != NONE && plan.runs[neighbour] == plan.runs[leg] && ends_only) return;
        auto key = std::pair(station_of[event], kind_of[leg]);
        if (!(gain[key] += change)) gain.erase(key);
        if (neighbour == NONE || plan.runs[neighbour] != plan.runs[leg]) note_station(station_of[event]);
    };
    add(departure_of(leg), last, -sign);
    add(arrival_of(leg), next, sign);
}

void Dispatcher::note_station(int station) {
    if (!station_watched[station] && !noted[station]) noted[station] = true, upset[upsets++] = station;
}

void Dispatcher::note_section(int section) {
    char& known = noted[station_rows.size + section];
    if (!section_watched[section] && !known) known = true, upset[upsets++] = ~section;
}

// Everything has been on time for a while, and the units that are out of place will upset no later train.
bool Dispatcher::is_calm(int time) {
    if (queued || time <= std::max(last_change + settings.calm, restless_until)) return false;
    for (auto [key, change] : gain) {
        auto [station, kind] = key;
        restless_until = !station_rows[station].yard ? NEVER : change > 0 ? 0 : runs_short_at(station, kind, time);
        if (restless_until) return false;
    }
    return true;
}

int Dispatcher::run() {
    begin();
    int events = int(stream.size());
    while (cursor < events || !queue.empty()) {
        if (!queue.empty() && (cursor == events || queue.top().time <= planned[stream[cursor]])) {
            auto [time, _, event] = queue.top();
            queue.pop();
            if (event < 0) {
                make_room(~event, NONE, time, time);
                faults += free_tracks(~event, time, time) < 0;
            } else if (progress[event].stage == Progress::QUEUED && progress[event].wake == time) {
                progress[event].wake = NEVER;
                attempt(event, time);
            }
            continue;
        }
        int event = stream[cursor], leg = leg_of(event);
        if (cursor % 64 == 0 && is_calm(planned[event])) break;
        if (progress[event].stage == Progress::UNREACHED && !is_arrival(event) && plan.runs[leg] &&
            plan.before[leg] == NONE)
            reach(event);
        ++cursor;
        if (progress[event].stage == Progress::IN_TURN) attempt(event, planned[event]);
    }
    add_up();
    return upsets;
}

void Dispatcher::add_up() {
    tally = {};
    tally.stuck = queued + faults;
    int count = 0, last_train = NONE, last_from_force = NONE;
    uint64_t hash = 0;
    for (int leg : legs) {
        int departure = departure_of(leg), arrival = arrival_of(leg), train = train_of[leg];
        bool timetabled = leg < settings.planned_legs, runs = plan.runs[leg], ahead_of_us = !happened(departure);
        bool differs = runs != timetabled || plan.calls[leg] ||
                       (runs && (plan.time[departure] != planned[departure] || plan.time[arrival] != planned[arrival]));
        if (runs && ahead_of_us && track[leg] != planned_track[leg])
            tally.wrong_line += !lane_rows[lane_of(leg, track[leg])].normal[forward[leg]];
        if (settings.in_force && !happened(arrival)) {
            bool was_to_run = promised[departure] != NONE;
            int change = ahead_of_us && runs != was_to_run && timetabled ? run_time[leg] : 0;
            for (int event : {departure, arrival})
                if (runs && was_to_run && !happened(event))
                    change += std::max(0, plan.time[event] - std::max(promised[event], planned[event]));
            tally.from_force += change;
            if (ahead_of_us && runs != was_to_run && last_from_force != train)
                ++tally.trains_from_force, last_from_force = train;
        }
        if (!differs) continue;
        plan.changed[++count] = leg;
        for (int value : {leg, plan.calls[leg], runs * plan.time[departure], runs * plan.time[arrival]})
            hash = (hash ^ hash >> 29 ^ uint64_t(value + 1)) * 0x9E3779B97F4A7C15;
        if (train != last_train) ++tally.trains, last_train = train;
        if (runs != timetabled) tally.cancel_cost += cancel_cost[leg];
        if (!runs) {
            // Ending or starting where the train was not to call takes a further order.
            bool resumes = planned_onward[leg] != NONE && plan.runs[leg + 1];
            bool ends = leg > 0 && planned_onward[leg - 1] == leg && plan.runs[leg - 1];
            tally.cuts += (resumes || planned_onward[leg] == NONE) + (resumes && flags[arrival] & PASSES) +
                          (ends && flags[departure] & PASSES);
            if (ahead_of_us) tally.past_recovery += planned[arrival] > settings.recovery;
            continue;
        }
        tally.cuts += plan.calls[leg] + (!timetabled && plan.onward[leg] == NONE);
        if (ahead_of_us) {
            int arrives = std::max(floor[arrival], plan.time[departure] + least_run(leg, plan.time[departure]));
            tally.waits_on_the_line += std::max(0, plan.time[arrival] - arrives);
        }
        for (int event : {departure, arrival}) {
            int time = plan.time[event], late = time - planned[event];
            if (late <= 0 || delay_limit[event] == NEVER) continue;
            tally.delay += late, tally.delay_cost += delay_weight[event] * late;
            if (happened(event) || time <= soonest[event]) continue;
            tally.over_limit += std::max(0, time - std::max(delay_limit[event], soonest[event]));
            tally.past_recovery += time > settings.recovery;
        }
    }
    plan.changed[0] = count, tally.fingerprint = double(hash >> 11);
    std::map<int, int> missing;
    for (auto [station, kind] : lost_units) --gain[{station, kind}], --missing[kind];
    for (auto [key, change] : gain) {
        auto found = spare.find(key);
        missing[key.second] += std::max(0, -change - (found == spare.end() ? 0 : found->second));
    }
    for (auto [_, units] : missing) tally.misplaced += std::max(0, units);
}

EXPORT Dispatcher* dispatcher_new(const Column* columns, int count) { return new Dispatcher({columns, count}); }
EXPORT void dispatcher_free(Dispatcher* dispatcher) { delete dispatcher; }
EXPORT void dispatcher_watch(Dispatcher* dispatcher, const Column* columns, int count) {
    dispatcher->watch({columns, count});
}
EXPORT void dispatcher_enlist(Dispatcher* dispatcher, int train) { dispatcher->enlist(train); }
EXPORT int dispatcher_run(Dispatcher* dispatcher) { return dispatcher->run(); }
