// Uninitialised, aligned storage that only grows.
#pragma once

#include <sys/mman.h>

#include <cstdlib>
#include <memory>
#include <new>

#include "support/matrix.hpp"

namespace faberlens {

template <class Element>
class Buffer {
 public:
  Buffer() = default;
  explicit Buffer(Index count) { reserve(count); }

  // The contents are lost when the buffer has to grow.
  Element* reserve(Index count) {
    if (count > capacity_) {
      data_.reset();
      capacity_ = 0;
      data_.reset(static_cast<Element*>(allocate(sizeof(Element) * count)));
      capacity_ = count;
    }
    return data_.get();
  }

  Element* data() const { return data_.get(); }
  Element& operator[](Index i) const { return data_.get()[i]; }

 private:
  struct Free {
    void operator()(void* memory) const { std::free(memory); }
  };

  // Asks for huge pages for large buffers, where page faults would cost as much as the arithmetic.
  static void* allocate(std::size_t bytes) {
    constexpr std::size_t kCacheLine = 64;
    constexpr std::size_t kHugePage = 2'097'152;
    const bool huge = bytes >= kHugePage;
    void* memory = nullptr;
    if (posix_memalign(&memory, huge ? kHugePage : kCacheLine, bytes) != 0) {
      throw std::bad_alloc();
    }
#ifdef MADV_HUGEPAGE
    if (huge) {
      madvise(memory, bytes, MADV_HUGEPAGE);
    }
#endif
    return memory;
  }

  std::unique_ptr<Element, Free> data_;
  Index capacity_ = 0;
};

}  // namespace faberlens
