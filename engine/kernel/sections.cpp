// Rule 4: which track a leg takes, and when it may enter and leave it.
//
// A train that enters a track claims every further one that it cannot then avoid: beyond stations with no
// crossover, or with no room to pass. Nothing sets off against a claim, so single lines do not lock up.
#include "dispatcher.h"

constexpr int MAX_TRACKS = 100;  // As in schemas/network.py.

void Dispatcher::settle_section(int section, std::vector<int>& departed) {
    section_watched[section] = true, watched_sections.push_back(section);
    auto left_at = [&](int leg) { return happened(arrival_of(leg)) ? floor[arrival_of(leg)] : NEVER; };
    std::sort(departed.begin(), departed.end(), [&](int one, int other) {
        return std::tuple(floor[departure_of(one)], left_at(one), floor[arrival_of(one)], one) <
               std::tuple(floor[departure_of(other)], left_at(other), floor[arrival_of(other)], other);
    });
    for (int leg : departed) {
        Lane& lane = lanes_at_now[lane_of(leg, past_track[leg])];
        int way = forward[leg], last = lane.last_out[way];
        track[leg] = past_track[leg], ahead_at_now[leg] = last, lane.last_in[way] = leg;
        if (last == NONE || left_at(leg) >= left_at(last)) lane.last_out[way] = leg;
    }
}

// It has set off, or is about to, as the timetable says. Two such legs may be as close as they are planned.
bool Dispatcher::on_plan(int leg) const {
    int departure = departure_of(leg);
    if (track[leg] != planned_track[leg] || flags[departure] & CONFLICTING || leg >= settings.planned_legs) return false;
    if (done(departure)) return plan.time[departure] == planned[departure];
    while (progress[departure_of(leg)].stage == Progress::UNREACHED && plan.before[leg] != NONE) leg = plan.before[leg];
    int next = done(departure_of(leg)) ? arrival_of(leg) : departure_of(leg);
    return progress[next].stage != Progress::QUEUED;
}

// 0 if the track is open to a leg that enters at this time.
int Dispatcher::closed_until(int leg, int number, int time) const {
    int until = 0;
    for (const PeriodRow& closure : closures[lane_of(leg, number)]) {
        int leaves = std::max(floor[arrival_of(leg)], time + least_run(leg, time));
        if (time < closure.end && (time >= closure.start || leaves > closure.value)) until = std::max(until, closure.end);
    }
    return until;
}

// The track that the next leg takes for want of a crossover, or 0.
int Dispatcher::line_onward(int leg, int number) const {
    int next = plan.onward[leg];
    if (next == NONE || station_rows[station_of[arrival_of(leg)]].crossover) return 0;
    int tracks = section_rows[section_of[next]].tracks;
    if (tracks == 1 || tracks != section_rows[section_of[leg]].tracks) return 0;
    return forward[leg] == forward[next] ? number : tracks + 1 - number;
}

// Somewhere before the next crossover.
bool Dispatcher::is_line_closed(int leg, int number, int time) const {
    while (!closed_until(leg, number, time)) {
        if (!(number = line_onward(leg, number))) return false;
        time += least_run(leg, time), leg = plan.onward[leg];
        time = std::max(time + shortest[departure_of(leg)], floor[departure_of(leg)]);
    }
    return true;
}

// A line that is closed further on counts as closed, unless all are: then trains go as far as they can.
bool Dispatcher::is_open(int leg, int number, int time) const {
    if (!is_line_closed(leg, number, time)) return true;
    if (closed_until(leg, number, time)) return false;
    for (int other = 1; other <= section_rows[section_of[leg]].tracks; ++other)
        if (lane_rows[lane_of(leg, other)].usable[forward[leg]] && !is_line_closed(leg, other, time)) return false;
    return true;
}

// The open tracks that the leg's direction has the use of. Where some are closed, the rest are shared out.
int Dispatcher::own_tracks(int leg, int time, int* numbers) const {
    int tracks = section_rows[section_of[leg]].tracks, way = forward[leg], open = 0, own = 0;
    bool any_closed = false;
    for (int place = 0; place < tracks; ++place) {
        int number = way ? place + 1 : tracks - place;
        if (!is_open(leg, number, time)) any_closed = true;
        else if (lane_rows[lane_of(leg, number)].usable[way]) numbers[open++] = number;
    }
    for (int place = 0; place < open; ++place) {
        const LaneRow& row = lane_rows[lane_of(leg, numbers[place])];
        bool keeps = any_closed ? 2 * place < open || !row.usable[!way] : row.normal[way];
        if (keeps) numbers[own++] = numbers[place];
    }
    return own;
}

// Both directions have to share one track, now or once the section reopens.
bool Dispatcher::is_single(int leg, int time) const {
    int tracks = section_rows[section_of[leg]].tracks, open = 0;
    for (int number = 1; number <= tracks; ++number) open += is_open(leg, number, time);
    return tracks == 1 || open == 1;
}

// Every track that the leg could take has a train coming the other way, or will have if lane `also` gets one.
bool Dispatcher::is_opposed(int leg, int time, int also) const {
    int numbers[MAX_TRACKS], count = own_tracks(leg, time, numbers);
    if (claimed[leg]) numbers[0] = claimed[leg], count = 1;
    return count && std::all_of(numbers, numbers + count, [&](int number) {
        auto& claims = lanes[lane_of(leg, number)].claims;
        return lane_of(leg, number) == also ||
               std::any_of(claims.begin(), claims.end(), [&](int other) { return forward[other] != forward[leg]; });
    });
}

// The track that the train's next leg must take if this one takes track `number`, or 0 if it can wait and choose.
int Dispatcher::forced_onward(int leg, int number, int time) const {
    int next = plan.onward[leg];
    if (next == NONE) return 0;
    const StationRow& station = station_rows[station_of[arrival_of(leg)]];
    int tracks = section_rows[section_of[next]].tracks;
    if (int line = line_onward(leg, number)) return line;
    if (station.tracks > 1 || section_of[next] == section_of[leg] || !is_single(leg, time)) return 0;
    int numbers[MAX_TRACKS];
    return tracks == 1 ? 1 : is_single(next, time) && own_tracks(next, time, numbers) ? numbers[0] : 0;
}

bool Dispatcher::is_barred_further_on(int leg, int number, int time) const {
    while ((number = forced_onward(leg, number, time))) {
        time += least_run(leg, time), leg = plan.onward[leg];
        time = std::max(time + shortest[departure_of(leg)], floor[departure_of(leg)]);
        if (closed_until(leg, number, time) || !lane_rows[lane_of(leg, number)].usable[forward[leg]]) return true;
    }
    return false;
}

// Between two single lines, a station keeps a track for the other direction, and nobody queues on the line.
bool Dispatcher::has_place_to_wait(int event, int last, int number, int time, bool punctual) {
    int next = plan.onward[last], end = station_of[arrival_of(last)], before_it = 0, blocker = NONE;
    if (next == NONE || !is_single(last, time) || !is_single(next, time)) return true;
    auto count = [&](int leg, int onward) {
        if (onward == NONE || section_of[onward] != section_of[next]) return;
        ++before_it, blocker = leg, punctual &= on_plan(leg);
    };
    for (int other : stations[end].calling) count(other, other);
    for (int other : lanes[lane_of(last, number)].claims)
        if (forward[other] == forward[last]) count(other, plan.onward[other]);
    if (punctual || before_it < std::max(1, station_rows[end].tracks - 1)) return true;
    stations[end].waiting.push_back(event), cause[event] = blocker;
    return false;
}

// If not, the departure is tried again when whatever is in its way has moved.
bool Dispatcher::can_enter(int leg, int number, int time) {
    int event = departure_of(leg), way = forward[leg];
    const SectionRow& section = section_rows[section_of[leg]];
    const Lane& lane = lanes[lane_of(leg, number)];
    bool punctual = time == planned[event] && number == planned_track[leg] && !(flags[event] & CONFLICTING) &&
                    leg < settings.planned_legs;
    auto is_behind = [&](int other, int its_event, int headway) {
        if (other == NONE) return true;
        if (done(its_event) && time >= plan.time[its_event] + headway) return true;
        if (punctual && planned[its_event] + headway > time && on_plan(other) && plan.time[its_event] == planned[its_event])
            return true;
        if (done(its_event)) retry(event, plan.time[its_event] + headway);
        else waiting_for_section[section_of[leg]].push_back(event);
        cause[event] = other;
        return false;
    };
    int leader = lane.last_in[way], opposing = lane.last_out[!way];
    if (!is_behind(leader, departure_of(leader), section.headway_same)) return false;
    if (!is_behind(opposing, arrival_of(opposing), section.headway_opposite)) return false;
    if (claimed[leg]) return true;
    for (int further = leg;; further = plan.onward[further]) {
        for (int other : lanes[lane_of(further, number)].claims)
            if (forward[other] != forward[further] && train_of[other] != train_of[leg] && !(punctual && on_plan(other))) {
                waiting_for_section[section_of[further]].push_back(event), cause[event] = other;
                return false;
            }
        int next = forced_onward(further, number, time);
        if (next) {
            number = next;
            continue;
        }
        // The station at the end must not be full of trains that can only leave by the way that this one comes.
        int end = station_of[arrival_of(further)];
        if (station_watched[end] && !wanted_track[leg] && !has_place_to_wait(event, further, number, time, punctual))
            return false;
        if (!station_watched[end] || wanting(end, section_of[further]) < station_rows[end].tracks) return true;
        Station& there = stations[end];
        bool locks = there.calling.empty() ? !punctual && is_single(further, time) : true;
        for (int other : there.calling)
            locks &= is_opposed(other, time, lane_of(further, number)) && !(punctual && on_plan(other));
        if (locks) there.waiting.push_back(event), cause[event] = there.last_user;
        return !locks;
    }
}

// The track on which the leg can set off now, or 0.
int Dispatcher::choose_track(int leg, int time) {
    int event = departure_of(leg), usual = planned_track[leg], way = forward[leg];
    int numbers[MAX_TRACKS + 1], count = 0, tracks = section_rows[section_of[leg]].tracks;
    if (!section_watched[section_of[leg]] && !wanted_track[leg] && !claimed[leg]) return usual;
    if (claimed[leg] || wanted_track[leg] > 0) {
        numbers[count++] = claimed[leg] ? claimed[leg] : wanted_track[leg];
    } else {
        bool plain = time == planned[event] && !closed_until(leg, usual, time) && !is_barred_further_on(leg, usual, time);
        int leader = lanes[lane_of(leg, usual)].last_out[way];
        if (plain && !wanted_track[leg] && (leader == NONE || done(arrival_of(leader)) || on_plan(leader))) {
            if (can_enter(leg, usual, time)) return usual;
        }
        count = own_tracks(leg, time, numbers);
        if (plain && std::find(numbers, numbers + count, usual) == numbers + count) numbers[count++] = usual;
        auto is_barred = [&](int number) { return is_barred_further_on(leg, number, time); };
        if (wanted_track[leg] == ANY_TRACK || std::all_of(numbers, numbers + count, is_barred)) {
            int own = count;
            for (int number = 1; number <= tracks; ++number)
                if (lane_rows[lane_of(leg, number)].usable[way] && !is_barred(number) &&
                    std::find(numbers, numbers + own, number) == numbers + own)
                    numbers[count++] = number;
        }
        if (!std::all_of(numbers, numbers + count, is_barred))
            count = int(std::remove_if(numbers, numbers + count, is_barred) - numbers);
    }
    int best = 0, best_arrival = NEVER, leaves = time + least_run(leg, time);
    for (int place = 0; place < count; ++place) {
        int number = numbers[place], arrival = leaves;
        if (closed_until(leg, number, time) || !can_enter(leg, number, time)) continue;
        int leader = lanes[lane_of(leg, number)].last_out[way];
        if (leader != NONE && !done(arrival_of(leader)))
            arrival = std::max(arrival, std::max(time + 1, progress[arrival_of(leader)].due) +
                                            section_rows[section_of[leg]].headway_same);
        if (arrival < best_arrival || (arrival == best_arrival && number == usual)) best = number, best_arrival = arrival;
    }
    for (int number = 1; !best && number <= tracks; ++number)
        if (int until = closed_until(leg, number, time)) retry(event, until);
    return best;
}

void Dispatcher::claim(int leg, int number, int time) {
    while (number && !claimed[leg]) {
        claimed[leg] = track[leg] = number;
        if (section_watched[section_of[leg]]) lanes[lane_of(leg, number)].claims.push_back(leg);
        if ((number = forced_onward(leg, number, time))) leg = plan.onward[leg];
    }
}

void Dispatcher::enter(int leg, int number) {
    claim(leg, number, plan.time[departure_of(leg)]);
    if (!section_watched[section_of[leg]]) return;
    Lane& lane = lanes[lane_of(leg, number)];
    int way = forward[leg];
    ahead[leg] = lane.last_out[way], lane.last_in[way] = lane.last_out[way] = leg;
}

bool Dispatcher::may_leave_section(int leg, int time) {
    int event = arrival_of(leg), leader = ahead[leg];
    if (leader == NONE) return true;
    int its = arrival_of(leader), headway = section_rows[section_of[leg]].headway_same;
    if (done(its) && time >= plan.time[its] + headway) return true;
    if (time == planned[event] && planned[its] + headway > time && plan.time[its] == planned[its] && on_plan(leg) &&
        on_plan(leader))
        return true;
    if (done(its)) retry(event, plan.time[its] + headway);
    else waiting_for_section[section_of[leg]].push_back(event);
    cause[event] = leader;
    return false;
}

void Dispatcher::leave_section(int leg, int time) {
    int section = section_of[leg];
    if (!section_watched[section]) return;
    auto& claims = lanes[lane_of(leg, track[leg])].claims;
    claims.erase(std::find(claims.begin(), claims.end(), leg));
    if (!waiting_for_section[section].empty()) wake(waiting_for_section[section], time);
    // It was to be clear of the track before a closure, and was held up inside.
    for (const PeriodRow& closure : closures[lane_of(leg, track[leg])])
        if (!happened(departure_of(leg)) && plan.time[departure_of(leg)] < closure.end && time > closure.value)
            ++faults, cause[departure_of(leg)] = leg;
}
