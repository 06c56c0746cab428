// Expands ITEM(type) for the entries and the links of every dimension count.
#pragma once

#include "rtreebulk/base/entry.h"

#define RTREEBULK_FOR_ITEMS(ITEM)                                                            \
  ITEM(Entry<2>)                                                                             \
  ITEM(Entry<3>) ITEM(Entry<4>) ITEM(Entry<kWide>) ITEM(Link<2>) ITEM(Link<3>) ITEM(Link<4>) \
      ITEM(Link<kWide>)
