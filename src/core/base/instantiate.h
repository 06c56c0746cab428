// Expands ITEM(type) for the entries and the links of every dimension count.
#pragma once

#include "rtreebulk/base/entry.h"

#define RTREEBULK_FOR_SIZES(ITEM, Kind) ITEM(Kind<2>) ITEM(Kind<3>) ITEM(Kind<4>) ITEM(Kind<kWide>)
#define RTREEBULK_FOR_ITEMS(ITEM) RTREEBULK_FOR_SIZES(ITEM, Entry) RTREEBULK_FOR_SIZES(ITEM, Link)
