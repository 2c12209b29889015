// The forward dispatcher: runs the rest of the day, and moves each train as soon as it safely can.
//
// Only watched places are modelled, and only the trains that use them. Elsewhere the timetable holds. A run
// that upsets any other place says so, and counts only once it has been repeated with that place watched.
#pragma once

#include <algorithm>
#include <queue>
#include <unordered_map>
#include <utility>
#include <vector>

#include "columns.h"

// The bits of `flags`, by event. Those about a leg are on its departure.
enum Flag { HAPPENED = 1, MUST_RUN = 2, CONFLICTING = 4, SETTLED = 8, STABLED = 16, PASSES = 32, STANDING = 64 };
constexpr int ANY_TRACK = -1;

// Rows of the tables that engine/rescheduling/dispatcher/ fills.
struct StationRow { int tracks, yard, crossover, headway, turn_direct, turn_yard; };
struct SectionRow { int tracks, headway_same, headway_opposite, first_lane; };
struct LaneRow { int usable[2], normal[2]; };  // One track of a section. Index 1 is forward.
struct PeriodRow { int place, start, end, value; };
struct PairRow { int first, second; };
struct FollowRow { int leader, follower, lag; };  // Events. It binds only if both happen.
struct StockRow { int station, kind, free, spare; };
struct Settings { int now, stride, unit_wait, stop_time, recovery, planned_legs, calm, settles_at, in_force; };

struct Tally {
    double delay_cost, cancel_cost, delay, over_limit, past_recovery, waits_on_the_line, wrong_line;
    double trains, cuts, misplaced, from_force, trains_from_force, stuck, fingerprint;
};

struct Unit {
    int kind, since;
    bool stands;        // At a yard it may yet be found to have gone there on arrival, to make room.
    int meant_for;      // The departure that the timetable has it wait for on the platform.
    int stays_through;  // Until then it is not sent to the yard.
};

struct Station {
    std::vector<Unit> units;
    std::vector<int> calling;  // The next leg of each train that stands here.
    std::vector<int> frees;    // When each track that has been left can be taken again.
    std::vector<int> waiting;
    int standing = 0, wanting_units = 0, last_user = NONE;
};

struct Lane {
    int last_in[2] = {NONE, NONE}, last_out[2] = {NONE, NONE};
    std::vector<int> claims;  // Legs that are on it, or whose train can no longer be kept off it.
};

struct Progress {
    enum Stage : char { UNREACHED, IN_TURN, QUEUED, DONE } stage;
    bool wants_unit;
    int due;   // When it could happen but for other trains.
    int wake;  // When it is next tried.
};

class Dispatcher {
   public:
    explicit Dispatcher(const Columns& columns);
    void watch(const Columns& places);
    void enlist(int train);
    int run();  // How many places need watching; they are in `upset`.

   private:
    // The railway and its timetable.
    Span<StationRow> station_rows;
    Span<SectionRow> section_rows;
    Span<LaneRow> lane_rows;
    Ints planned, shortest, station_of, order, direct_for, delay_limit;
    Ints section_of, forward, train_of, kind_of, run_time, planned_track, planned_onward;
    Reals delay_weight, cancel_cost;
    Span<PairRow> joints;
    // The incident.
    Settings& settings;
    Ints floor, soonest, flags, promised, past_track;
    Span<PairRow> lost_units;  // The station and type of each that is withdrawn.
    std::vector<std::vector<PeriodRow>> closures, slowdowns, closed_platforms, shutdowns;
    std::vector<PeriodRow> aside;  // A unit of the kind `value` that must stay at the station.
    std::unordered_map<int, int> withdrawn, stalled;
    std::unordered_multimap<int, FollowRow> leaders;  // By follower.
    std::vector<char> has_leader;
    std::vector<std::unordered_map<int, int>> extra_room;
    std::map<std::pair<int, int>, int> spare;
    // The decisions, and what comes of them.
    Ints to_run, not_before, after, wanted_track, stays, waited_until;
    Plan plan;
    Ints track, cause, upset;
    Tally& tally;

    std::vector<char> station_watched, section_watched, enlisted;
    std::vector<int> watched_stations, watched_sections;
    std::vector<Station> stations, stations_at_now;
    std::vector<Lane> lanes, lanes_at_now;
    std::vector<std::vector<int>> waiting_for_section, loose_ends;
    std::unordered_multimap<int, int> waiting_for_event;
    bool lists_stale = true;
    std::vector<int> legs, open_legs, overdue, stream, position, ahead, ahead_at_now, claimed;
    std::vector<Progress> progress;
    std::vector<char> noted, awaited;
    std::map<std::pair<int, int>, int> gain;

    struct Turn {
        int time, planned, event;
        bool operator<(const Turn& other) const {
            if (time != other.time) return time > other.time;
            return planned != other.planned ? planned > other.planned : event > other.event;
        }
    };
    std::priority_queue<Turn> queue;
    int cursor = 0, queued = 0, upsets = 0, last_change = 0, faults = 0, restless_until = 0;

    // dispatcher.cpp: the day's course.
    void make_lists();
    void begin();
    void reach(int event);
    void attempt(int event, int time);
    void retry(int event, int time);
    void wake(std::vector<int>& waiting, int time);
    bool must_follow(int event, int time);
    void cancel_run(int leg, int time);
    void count_units(int leg, int sign, bool ends_only);
    void note_station(int station);
    void note_section(int section);
    bool is_calm(int time);
    void add_up();
    int least_run(int leg, int time) const;

    // sections.cpp: rule 4.
    void settle_section(int section, std::vector<int>& departed);
    int choose_track(int leg, int time);
    bool can_enter(int leg, int number, int time);
    bool has_place_to_wait(int event, int last, int number, int time, bool punctual);
    bool may_leave_section(int leg, int time);
    void enter(int leg, int number);
    void leave_section(int leg, int time);
    void claim(int leg, int number, int time);
    int forced_onward(int leg, int number, int time) const;
    int closed_until(int leg, int number, int time) const;
    int line_onward(int leg, int number) const;
    bool is_line_closed(int leg, int number, int time) const;
    bool is_open(int leg, int number, int time) const;
    int own_tracks(int leg, int time, int* numbers) const;
    bool is_barred_further_on(int leg, int number, int time) const;
    bool is_opposed(int leg, int time, int also) const;
    bool is_single(int leg, int time) const;
    bool on_plan(int leg) const;

    // stations.cpp: rules 5 and 6.
    void settle_station(int station, std::vector<int>& past);
    bool may_arrive(int event, int time);
    void arrive(int event, int time);
    bool has_unit(int event, int time);
    bool take_unit(int event, int time);
    bool make_room(int station, int event, int time, int until);
    int free_tracks(int station, int time, int until);
    bool would_lock(int event, int time);
    int wanting(int station, int section) const;
    int shut_until(int event, int time) const;
    std::pair<int, int> set_aside(int event, int time) const;
    int runs_short_at(int station, int kind, int time) const;
    void leave_unit(Station& here, int arrival, int time);

    bool happened(int event) const { return flags[event] & HAPPENED; }
    bool done(int event) const { return progress[event].stage == Progress::DONE; }
    int lane_of(int leg, int number) const { return section_rows[section_of[leg]].first_lane + number - 1; }
    int slot(int event, int time) const {
        int stride = settings.stride;
        return stride == 1 ? time : time + ((planned[event] - time) % stride + stride) % stride;
    }
};
