// What a plan costs passengers. Only the people whose planned trains it changes are routed again.
#include <map>
#include <numeric>

#include "scan.h"

constexpr int COLUMNS_AT_ONCE = 256;

struct FlowRow { int from, to, start, end; };
struct BusRow { int from, to, departure, arrival, seats; };
struct Counts { double lost_seconds, affected, stranded, travelling; };
struct HitRow { double from, to, departure, planned_arrival, arrival, passengers, lost_seconds; };

// The people who come for one departure, to one destination.
struct Group {
    int to, planned_arrival;
    double people;
};

// The groups of one station and departure time.
struct Boarding {
    int station, time, last_arrival, first_group, end_group;
};

class Judge {
   public:
    explicit Judge(const Columns& c)
        : day{c.ints("planned"), c.ints("station_of"), c.ints("stops"), c.ints("train_of"), c.ints("carries"),
              c.ints("leg_order"), c.ints("figures")[0], c.ints("figures")[1], c.ints("figures")[2], c.ints("figures")[3]},
          give_up(c.ints("figures")[4]), planned_load(c.reals("planned_load")), scan(day), column(day.stations, NONE) {
        plan_journeys(Plan(c), c.table<FlowRow>("flows"), c.reals("people"));
    }

    // Lets go of the destinations that earlier plans touched.
    void forget() {
        for (int station : destinations) column[station] = NONE;
        destinations.clear();
        std::fill(seen.begin(), seen.end(), false);
    }

    // With `details`, also gives the worst-hit journeys and, if there is room for them, each leg's load.
    Counts count(const Plan& plan, int step, Span<BusRow> buses, Reals on_buses, const Columns* details) {
        find_touched(plan);
        for (const BusRow& bus : buses) add_destination(bus.from);
        hits.clear();
        Reals load = details ? details->reals("load") : Reals{};
        if (load.size) std::copy(planned_load.begin(), planned_load.end(), load.begin());
        for (size_t first = 0, end = 0; first < touched.size(); first = end) {
            int start = boardings[touched[first]].time, horizon = start;
            for (; end < touched.size() && (boardings[touched[end]].time <= horizon || buses.size || details); ++end)
                horizon = std::max(horizon, boardings[touched[end]].last_arrival + give_up);
            scan.lay_out(plan, step, start, details ? NEVER : horizon);
            route(plan, {&touched[first], int(end - first)}, buses, load);
        }
        seat(buses, on_buses);
        Counts counts{0, 0, 0, travelling};
        for (const Hit& hit : hits) {
            counts.lost_seconds += hit.lost_on_buses + hit.people * loss(hit, hit.arrival);
            counts.affected += hit.people + hit.late_on_buses;
            if (hit.arrival - groups[hit.group].planned_arrival >= give_up) counts.stranded += hit.people;
        }
        if (details) list_worst(details->table<HitRow>("worst"));
        return counts;
    }

   private:
    // A group that trains alone bring late. `people` are those of it who have no seat on a bus.
    struct Hit {
        int boarding, group, arrival;
        double people, lost_on_buses, late_on_buses;
    };
    struct Rider {
        int boarding, last_leg;
    };

    Timetable day;
    int give_up;
    Reals planned_load;
    double travelling = 0;
    Scan scan;
    std::vector<Boarding> boardings;  // In order of time.
    std::vector<Group> groups;
    std::vector<int> first_ride;  // By group.
    std::vector<Ride> rides;
    std::vector<std::vector<Rider>> riders;       // By train.
    std::vector<std::vector<int>> riders_go_to;  // By train.

    std::vector<int> column, destinations, touched, first_change, bus_stops;
    std::vector<char> seen, is_touched;
    std::vector<Hit> hits;
    std::vector<int> at_bus_stop;  // By boarding and bus stop: when its people can board a bus there.
    std::vector<int> by_bus;       // By bus trip and destination: when it gets them there.

    int loss(const Hit& hit, int arrival) const { return std::clamp(arrival - groups[hit.group].planned_arrival, 0, give_up); }

    void add_destination(int station) {
        if (column[station] == NONE) column[station] = int(destinations.size()), destinations.push_back(station);
    }

    static void add_load(const Plan* plan, Reals load, Ride ride, double people) {
        for (int leg = ride.first;; leg = plan ? plan->onward[leg] : leg + 1) {
            load[leg] += people;
            if (leg == ride.last) return;
        }
    }

    // Sorts each flow's people into the departures that they come for, and notes the trains that they take.
    void plan_journeys(const Plan& timetable, Span<FlowRow> flows, Reals people) {
        struct Found {
            int time, station;
            Group group;
            int first_ride, end_ride;
        };
        std::vector<Found> found;
        std::vector<Ride> found_rides;
        std::vector<int> order(flows.size);
        std::iota(order.begin(), order.end(), 0);
        std::stable_sort(order.begin(), order.end(), [&](int a, int b) {
            return std::pair(flows[a].to, flows[a].from) < std::pair(flows[b].to, flows[b].from);
        });
        for (int index : order) add_destination(flows[index].to);
        scan.lay_out(timetable, day.step, 0, NEVER);
        int filled = NONE;
        for (size_t first = 0, end = 0; first < order.size(); first = end) {
            int from = flows[order[first]].from, to = flows[order[first]].to;
            while (end < order.size() && flows[order[end]].from == from && flows[order[end]].to == to) ++end;
            int base = column[to] / COLUMNS_AT_ONCE * COLUMNS_AT_ONCE, own = column[to] - base;
            if (base != filled) scan.fill(column, filled = base, std::min<int>(COLUMNS_AT_ONCE, destinations.size() - base));
            std::vector<std::pair<int, int>> useful;  // Departures and arrivals, the latest first.
            for (auto [time, row] : scan.departures(from)) {
                int arrival = scan.arrival(row, own);
                if (from == to || arrival >= (useful.empty() ? NEVER : useful.back().second)) continue;
                if (!useful.empty() && useful.back().first == time) useful.pop_back();
                useful.emplace_back(time, arrival);
            }
            for (size_t place = 0; place < useful.size(); ++place) {
                auto [time, arrival] = useful[place];
                int since = place + 1 < useful.size() ? useful[place + 1].first : -NEVER;
                double count = 0;
                for (size_t index = first; index < end; ++index) {
                    const FlowRow& flow = flows[order[index]];
                    int overlap = std::min(time, flow.end) - std::max(since, flow.start);
                    if (overlap > 0) count += people[order[index]] * overlap / (flow.end - flow.start);
                }
                if (count == 0) continue;
                int known = int(found_rides.size());
                scan.trace(from, time, to, own, arrival, found_rides);
                found.push_back({time, from, {to, arrival, count}, known, int(found_rides.size())});
            }
        }
        std::stable_sort(found.begin(), found.end(), [](auto& a, auto& b) {
            return std::pair(a.time, a.station) < std::pair(b.time, b.station);
        });
        int trains = day.train_of.size ? *std::max_element(day.train_of.begin(), day.train_of.end()) + 1 : 0;
        riders.resize(trains), riders_go_to.resize(trains), seen.resize(trains), first_change.assign(trains, NEVER);
        for (const Found& one : found) {
            if (boardings.empty() || boardings.back().time != one.time || boardings.back().station != one.station)
                boardings.push_back({one.station, one.time, 0, int(groups.size()), 0});
            int boarding = int(boardings.size()) - 1;
            groups.push_back(one.group), first_ride.push_back(int(rides.size()));
            travelling += one.group.people;
            boardings.back().end_group = int(groups.size());
            boardings.back().last_arrival = std::max(boardings.back().last_arrival, one.group.planned_arrival);
            for (int index = one.first_ride; index < one.end_ride; ++index) {
                Ride ride = found_rides[index];
                auto& own = riders[day.train_of[ride.first]];
                if (own.empty() || own.back().boarding != boarding) own.push_back({boarding, ride.last});
                own.back().last_leg = std::max(own.back().last_leg, ride.last);
                auto& places = riders_go_to[day.train_of[ride.first]];
                if (std::find(places.begin(), places.end(), one.group.to) == places.end()) places.push_back(one.group.to);
                rides.push_back(ride), add_load(nullptr, planned_load, ride, one.group.people);
            }
        }
        first_ride.push_back(int(rides.size())), is_touched.resize(boardings.size());
        forget();
        scan.release();
    }

    void find_touched(const Plan& plan) {
        std::vector<int> trains;
        for (int leg : plan.changed_legs()) {
            if (leg >= day.planned_legs) continue;
            int& first = first_change[day.train_of[leg]];
            if (first == NEVER) trains.push_back(day.train_of[leg]);
            first = std::min(first, leg);
        }
        int earliest = NEVER, latest = NONE;
        for (int train : trains) {
            for (auto [boarding, last_leg] : riders[train]) is_touched[boarding] |= last_leg >= first_change[train];
            if (!riders[train].empty())
                earliest = std::min(earliest, riders[train].front().boarding), latest = std::max(latest, riders[train].back().boarding);
            if (!seen[train])
                for (int station : riders_go_to[train]) add_destination(station);
            seen[train] = true, first_change[train] = NEVER;
        }
        touched.clear();
        for (int boarding = earliest; boarding <= latest; ++boarding)
            if (is_touched[boarding]) touched.push_back(boarding), is_touched[boarding] = false;
    }

    // Finds who arrives late by train, and what the buses could do for them.
    void route(const Plan& plan, Ints some, Span<BusRow> buses, Reals load) {
        int width = int(destinations.size());
        bus_stops.clear();
        for (const BusRow& bus : buses)
            if (std::find(bus_stops.begin(), bus_stops.end(), bus.from) == bus_stops.end()) bus_stops.push_back(bus.from);
        at_bus_stop.resize(boardings.size() * bus_stops.size()), by_bus.resize(size_t(buses.size) * width);
        std::vector<Ride> taken;
        for (int base = 0; base < width; base += COLUMNS_AT_ONCE) {
            int count = std::min(COLUMNS_AT_ONCE, width - base);
            scan.fill(column, base, count);
            for (int index : some) {
                const Boarding& boarding = boardings[index];
                int row = scan.row_at(boarding.station, boarding.time);
                for (int place = boarding.first_group; place < boarding.end_group; ++place) {
                    const Group& group = groups[place];
                    int own = column[group.to] - base;
                    if (unsigned(own) >= unsigned(count)) continue;
                    int arrival = scan.arrival(row, own);
                    if (arrival > group.planned_arrival) hits.push_back({index, place, arrival, group.people, 0, 0});
                    if (!load.size || (arrival == group.planned_arrival && is_kept(plan, place))) continue;
                    for (int ride = first_ride[place]; ride < first_ride[place + 1]; ++ride)
                        add_load(nullptr, load, rides[ride], -group.people);
                    taken.clear();
                    if (arrival - group.planned_arrival < give_up)
                        scan.trace(boarding.station, boarding.time, group.to, own, arrival, taken);
                    for (Ride ride : taken) add_load(&plan, load, ride, group.people);
                }
                for (size_t stop = 0; stop < bus_stops.size(); ++stop)
                    if (int own = column[bus_stops[stop]] - base; 0 <= own && own < count)
                        at_bus_stop[index * bus_stops.size() + stop] =
                            bus_stops[stop] == boarding.station ? boarding.time : scan.arrival(row, own) + day.change_time;
            }
            for (int trip = 0; trip < buses.size; ++trip) {
                int row = scan.row_at(buses[trip].to, buses[trip].arrival + day.change_time);
                for (int own = 0; own < count; ++own)
                    by_bus[size_t(trip) * width + base + own] =
                        destinations[base + own] == buses[trip].to ? buses[trip].arrival : scan.arrival(row, own);
            }
        }
    }

    // Every train of the group's planned journey runs as planned.
    bool is_kept(const Plan& plan, int group) const {
        for (int ride = first_ride[group]; ride < first_ride[group + 1]; ++ride)
            for (int leg = rides[ride].first; leg <= rides[ride].last; ++leg)
                if (!plan.runs[leg] || plan.time[arrival_of(leg)] != day.planned[arrival_of(leg)]) return false;
        return true;
    }

    // Each trip in turn is offered to all who can reach it and would gain. Too many share its seats in proportion.
    void seat(Span<BusRow> buses, Reals on_buses) {
        std::fill(on_buses.begin(), on_buses.end(), 0.0);
        if (hits.empty()) return;
        size_t width = destinations.size();
        struct Queue {
            std::vector<std::pair<int, int>> coming;  // When each hit gets to the stop, the last first.
            std::vector<int> waiting;
        };
        std::map<std::pair<int, int>, Queue> queues;
        for (int trip = 0; trip < buses.size; ++trip) {
            const BusRow& bus = buses[trip];
            auto [entry, is_new] = queues.try_emplace({bus.from, bus.to});
            Queue& queue = entry->second;
            if (is_new) {
                size_t stop = std::find(bus_stops.begin(), bus_stops.end(), bus.from) - bus_stops.begin();
                for (size_t index = 0; index < hits.size(); ++index) {
                    int there = at_bus_stop[hits[index].boarding * bus_stops.size() + stop];
                    int by_train = groups[hits[index].group].planned_arrival + loss(hits[index], hits[index].arrival);
                    if (there < by_train) queue.coming.emplace_back(there, int(index));
                }
                std::sort(queue.coming.rbegin(), queue.coming.rend());
            }
            for (; !queue.coming.empty() && queue.coming.back().first <= bus.departure; queue.coming.pop_back())
                queue.waiting.push_back(queue.coming.back().second);
            auto arrival = [&](const Hit& hit) { return by_bus[trip * width + column[groups[hit.group].to]]; };
            auto gains = [&](const Hit& hit) { return loss(hit, arrival(hit)) < loss(hit, hit.arrival); };
            auto has_gone = [&](int index) {
                const Hit& hit = hits[index];
                return hit.people == 0 || loss(hit, bus.departure) >= loss(hit, hit.arrival);
            };
            queue.waiting.erase(std::remove_if(queue.waiting.begin(), queue.waiting.end(), has_gone), queue.waiting.end());
            double wanting = 0;
            for (int index : queue.waiting) wanting += gains(hits[index]) ? hits[index].people : 0;
            double share = wanting > bus.seats ? bus.seats / wanting : 1;
            on_buses[trip] = wanting * share;
            for (int index : queue.waiting) {
                Hit& hit = hits[index];
                if (!gains(hit)) continue;
                double seated = hit.people * share;
                hit.people -= seated, hit.lost_on_buses += seated * loss(hit, arrival(hit));
                if (loss(hit, arrival(hit))) hit.late_on_buses += seated;
            }
        }
    }

    void list_worst(Span<HitRow> worst) {
        auto lost = [&](const Hit& hit) { return hit.lost_on_buses + hit.people * loss(hit, hit.arrival); };
        int count = std::min<int>(worst.size, hits.size());
        std::partial_sort(hits.begin(), hits.begin() + count, hits.end(), [&](auto& a, auto& b) {
            return lost(a) != lost(b) ? lost(a) > lost(b) : a.group < b.group;
        });
        for (int index = 0; index < count; ++index) {
            const Hit& hit = hits[index];
            const Group& group = groups[hit.group];
            const Boarding& boarding = boardings[hit.boarding];
            worst[index] = {double(boarding.station), double(group.to), double(boarding.time),
                            double(group.planned_arrival), double(hit.arrival), group.people, lost(hit)};
        }
    }
};

// A plan's columns, which stay the same arrays from one count to the next.
EXPORT Plan* plan_new(const Column* columns, int count) { return new Plan({columns, count}); }
EXPORT void plan_free(Plan* plan) { delete plan; }

EXPORT Judge* judge_new(const Column* columns, int count) { return new Judge({columns, count}); }
EXPORT void judge_free(Judge* judge) { delete judge; }
EXPORT void judge_forget(Judge* judge) { judge->forget(); }
EXPORT void judge_count(Judge* judge, const Plan* plan, int step, BusRow* buses, int trips, double* on_buses,
                        Counts* counts, const Column* details, int detail_count) {
    Columns asked(details, detail_count);
    *counts = judge->count(*plan, step, {buses, trips}, {on_buses, trips}, detail_count ? &asked : nullptr);
}
