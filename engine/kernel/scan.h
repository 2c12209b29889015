// The quickest journeys that a plan offers, by a backward scan of its legs (Dibbelt and others' connection scan).
//
// Each leg that can be boarded gives its station a row: the earliest arrival at each destination for someone
// who is there by then. How the rows hang together is worked out once, and serves any set of destinations.
#pragma once

#include <algorithm>
#include <limits>
#include <vector>

#include "columns.h"

struct Timetable {
    Ints planned, station_of, stops;  // `stops`: passengers may board or alight at the event.
    Ints train_of, carries, order;    // `order`: the planned legs with passengers, by falling departure.
    int stations, planned_legs, step, change_time;
};

struct Ride {
    int first, last;  // Legs.
};

class Scan {
   public:
    explicit Scan(const Timetable& timetable) : day(timetable), rows_at(day.stations) {}

    // Takes the legs that leave from `start` to `end`, in seconds. The plan's times are `step` seconds each.
    void lay_out(const Plan& its, int step, int start, int end) {
        plan = &its, seconds = step, origin = start;
        place.resize(its.runs.size, NONE), is_changed.resize(its.runs.size);
        for (const Link& link : links) place[link.leg] = NONE;
        for (int station : served) rows_at[station].clear();
        links.clear(), served.clear(), moved.clear();
        row_legs.assign(1, NONE), runs = 0, last_arrival = start;
        for (int leg : its.changed_legs()) {
            is_changed[leg] = true;
            if (its.runs[leg] && leg < day.carries.size && day.carries[leg] && start <= leaves(leg) && leaves(leg) <= end)
                moved.push_back(leg);
        }
        // Of legs that take no time, the later of one train comes first.
        auto depth = [&](int leg) {
            int count = 0;
            for (int time = leaves(leg); its.before[leg] != NONE && leaves(its.before[leg]) == time; ++count) leg = its.before[leg];
            return count;
        };
        auto is_later = [&](int one, int other) {
            if (leaves(one) != leaves(other)) return leaves(one) > leaves(other);
            return arrives(one) != arrives(other) ? arrives(one) > arrives(other) : depth(one) > depth(other);
        };
        std::sort(moved.begin(), moved.end(), is_later);
        auto planned_at = [&](int leg) { return day.planned[departure_of(leg)] * day.step; };
        auto next = moved.begin();
        const int* leg = std::partition_point(day.order.begin(), day.order.end(), [&](int l) { return planned_at(l) > end; });
        for (; leg != day.order.end() && planned_at(*leg) >= start; ++leg) {
            if (is_changed[*leg]) continue;
            while (next != moved.end() && is_later(*next, *leg)) add(*next++);
            add(*leg);
        }
        while (next != moved.end()) add(*next++);
        add_instant_changes();
        for (int changed : its.changed_legs()) is_changed[changed] = false;
    }

    // Works out the rows for these destinations: `column[station] - first` is a station's place in a row.
    void fill(const std::vector<int>& column, int first, int count) {
        width = (count + 15) / 16 * 16;
        narrow = (last_arrival - origin) / seconds + 2 < std::numeric_limits<int16_t>::max();
        narrow ? fill(short_rows, column, first, count) : fill(long_rows, column, first, count);
    }

    // The row of someone who is at the station from this time on. Row 0 reaches nowhere.
    int row_at(int station, int time) const {
        auto& own = rows_at[station];
        auto found = std::partition_point(own.begin(), own.end(), [&](const Entry& entry) { return entry.time >= time; });
        return found == own.begin() ? 0 : found[-1].row;
    }

    // In seconds, or NEVER.
    int arrival(int row, int column) const {
        size_t index = size_t(row) * width + column;
        int value = narrow ? short_rows[index] : long_rows[index];
        return value == (narrow ? std::numeric_limits<int16_t>::max() : std::numeric_limits<int32_t>::max())
                   ? NEVER : (value + origin / seconds) * seconds;
    }

    // The trains of a journey that arrives at `target`. People stay on board for as long as that does no harm.
    void trace(int station, int time, int destination, int column, int target, std::vector<Ride>& rides) const {
        for (int changes = 0; changes < MAX_RIDES && station != destination; ++changes) {
            auto& own = rows_at[station];
            auto gives = std::partition_point(own.begin(), own.end(), [&](const Entry& e) { return arrival(e.row, column) > target; });
            if (gives == own.end() || gives->time < time) return;
            Ride ride{row_legs[gives->row], NONE};
            for (int leg = ride.first; leg != NONE && place[leg] != NONE && arrives(leg) <= target; leg = plan->onward[leg]) {
                const Link& link = links[place[leg]];
                if (link.alights_at == destination) {
                    ride.last = leg;
                    break;
                }
                if (link.alights_at != NONE && arrival(link.change_row, column) <= target) ride.last = leg;
            }
            if (ride.last == NONE) return;
            rides.push_back(ride);
            station = day.station_of[arrival_of(ride.last)], time = arrives(ride.last);
        }
    }

    // Gives back the memory of a large scan.
    void release() { std::vector<int16_t>().swap(short_rows), std::vector<int32_t>().swap(long_rows); }

    struct Entry {
        int time, row;
    };
    const std::vector<Entry>& departures(int station) const { return rows_at[station]; }

   private:
    static constexpr int MAX_RIDES = 30;

    struct Link {
        int leg, run, alights_at, arrival, change_row, row, row_after, copied_run = NONE;
    };

    const Timetable& day;
    const Plan* plan = nullptr;
    int seconds = 1, origin = 0, last_arrival = 0, runs = 0, width = 0;
    bool narrow = true;
    std::vector<Link> links;
    std::vector<std::vector<Entry>> rows_at;
    std::vector<int> served, moved, place, row_legs, instants;
    std::vector<char> is_changed;
    std::vector<int16_t> short_rows;
    std::vector<int32_t> long_rows;

    int leaves(int leg) const { return plan->time[departure_of(leg)] * seconds; }
    int arrives(int leg) const { return plan->time[arrival_of(leg)] * seconds; }

    void add(int leg) {
        if (!instants.empty() && leaves(leg) != leaves(instants[0])) add_instant_changes();
        if (day.change_time == 0 && leaves(leg) == arrives(leg)) instants.push_back(leg);
        link(leg);
    }

    // With no time needed to ride or to change, legs of one instant may follow each other in any order.
    void add_instant_changes() {
        for (size_t round = 1; round < std::min<size_t>(instants.size(), MAX_RIDES); ++round)
            for (int leg : instants) link(leg);
        instants.clear();
    }

    void link(int leg) {
        int next = plan->onward[leg], last = plan->before[leg], arrival = arrives(leg);
        Link made{leg, NONE, NONE, plan->time[arrival_of(leg)] - origin / seconds, 0, 0, 0};
        bool stays_on = next != NONE && place[next] != NONE;
        // Legs of one instant may be linked again, so each copies what lies beyond it and adds nothing to that.
        bool copies = day.change_time == 0 && arrival == leaves(leg);
        made.run = stays_on && !copies ? links[place[next]].run : runs++;
        if (stays_on && copies) made.copied_run = links[place[next]].run;
        if (next == NONE || day.stops[arrival_of(leg)] != plan->calls[leg]) {
            made.alights_at = day.station_of[arrival_of(leg)];
            auto& there = rows_at[made.alights_at];
            auto entry = there.rbegin();
            while (entry != there.rend() && entry->time < arrival + day.change_time) ++entry;
            made.change_row = entry == there.rend() ? 0 : entry->row;
        }
        if (last == NONE || day.stops[departure_of(leg)] != plan->calls[last]) {
            auto& here = rows_at[day.station_of[departure_of(leg)]];
            if (here.empty()) served.push_back(day.station_of[departure_of(leg)]);
            made.row_after = here.empty() ? 0 : here.back().row;
            made.row = int(row_legs.size());
            row_legs.push_back(leg), here.push_back({leaves(leg), made.row});
        }
        last_arrival = std::max(last_arrival, arrival);
        place[leg] = int(links.size());
        links.push_back(made);
    }

    template <class Time>
    void fill(std::vector<Time>& rows, const std::vector<int>& column, int first, int count) {
        const size_t size = width, on_board = row_legs.size() * size;
        rows.resize(std::max(rows.size(), on_board + runs * size));
        std::fill_n(rows.begin(), size, std::numeric_limits<Time>::max());
        std::fill_n(rows.begin() + on_board, runs * size, std::numeric_limits<Time>::max());
        for (const Link& link : links) {
            Time* __restrict run = &rows[on_board + link.run * size];
            if (link.copied_run != NONE) std::copy_n(&rows[on_board + link.copied_run * size], size, run);
            if (link.alights_at != NONE) {
                const Time* __restrict change = &rows[link.change_row * size];
                for (size_t index = 0; index < size; ++index) run[index] = std::min(run[index], change[index]);
                int own = column[link.alights_at] - first;
                if (0 <= own && own < count) run[own] = std::min(run[own], Time(link.arrival));
            }
            if (link.row) {
                Time* __restrict row = &rows[link.row * size];
                const Time* __restrict later = &rows[link.row_after * size];
                for (size_t index = 0; index < size; ++index) row[index] = std::min(run[index], later[index]);
            }
        }
    }
};
