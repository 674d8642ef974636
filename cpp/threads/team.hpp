// Parallel loops on a pool of threads that survives fork.
#pragma once

#include <algorithm>
#include <chrono>
#include <functional>

#include "support/matrix.hpp"

namespace faberlens {

// The threads that one call may use. When another call holds the pool, this one runs alone.
class Team {
 public:
  // The calling thread runs `poll` between tasks, a few times a second; it stops the loop by
  // throwing.
  explicit Team(Index workers, void (*poll)() = nullptr);

  // A team for about `operations` multiply-adds: small jobs do not repay waking a thread.
  Team for_work(Index operations) const;

  // Runs task(0) … task(count − 1), and rethrows the first exception.
  void for_each(Index count, const std::function<void(Index)>& task) const;

  // Runs task(first, length) over consecutive chunks of [0, count).
  template <class Task>
  void for_chunks(Index count, Index chunk, const Task& task) const {
    for_each((count + chunk - 1) / chunk,
             [&](Index i) { task(i * chunk, std::min(chunk, count - i * chunk)); });
  }

  // For long serial loops.
  void poll_if_due() const;

 private:
  Index workers_;
  void (*poll_)();
};

}  // namespace faberlens
