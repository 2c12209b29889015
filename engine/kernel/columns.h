// Python's arrays, by name. Python owns them, and keeps them alive for as long as the kernel's object.
#pragma once

#include <cstdint>
#include <map>
#include <string>

#define EXPORT extern "C" __attribute__((visibility("default")))

constexpr int NEVER = 10'000'000;  // As in facts/grid.py.
constexpr int NONE = -1;

// Leg n has two events: 2n departs, and 2n + 1 arrives.
constexpr int departure_of(int leg) { return 2 * leg; }
constexpr int arrival_of(int leg) { return 2 * leg + 1; }
constexpr int leg_of(int event) { return event >> 1; }
constexpr bool is_arrival(int event) { return event & 1; }

template <class T>
struct Span {
    T* data = nullptr;
    int size = 0;
    T& operator[](int index) const { return data[index]; }
    T* begin() const { return data; }
    T* end() const { return data + size; }
};

using Ints = Span<int32_t>;
using Reals = Span<double>;

struct Column {
    const char* name;
    void* data;
    int64_t bytes;
};

class Columns {
   public:
    Columns(const Column* columns, int count) {
        for (int index = 0; index < count; ++index) named[columns[index].name] = columns[index];
    }

    // A table is an array with one `Row` of numbers after another.
    template <class Row>
    Span<Row> table(const char* name) const {
        const Column& column = named.at(name);
        return {static_cast<Row*>(column.data), int(column.bytes / sizeof(Row))};
    }
    Ints ints(const char* name) const { return table<int32_t>(name); }
    Reals reals(const char* name) const { return table<double>(name); }

   private:
    std::map<std::string, Column> named;
};

// A plan for the whole day, which the dispatcher writes and the judge reads.
struct Plan {
    Ints time;            // By event.
    Ints runs;            // By leg, as are the next two.
    Ints onward, before;  // The legs that the same run takes next, and took last, or NONE.
    Ints calls;           // By leg: the train calls at its end though it was to pass, or the reverse.
    Ints changed;         // How many legs differ from the timetable, and then those legs.

    explicit Plan(const Columns& columns)
        : time(columns.ints("time")),
          runs(columns.ints("runs")),
          onward(columns.ints("onward")),
          before(columns.ints("before")),
          calls(columns.ints("calls")),
          changed(columns.ints("changed")) {}

    Ints changed_legs() const { return {changed.data + 1, changed[0]}; }
};
