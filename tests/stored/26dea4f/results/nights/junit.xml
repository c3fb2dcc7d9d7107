<?xml version='1.0' encoding='utf-8'?>
<testsuites tests="6" failures="0" skipped="0" errors="0">
  <testsuite name="weak" tests="6" failures="0" skipped="0" errors="0">
    <testcase name="runs succeed" classname="weak" />
    <testcase name="median setup time" classname="weak">
      <system-out>1.000 times the oracle's, and was 0.880 (the change's interval is ±5.779)</system-out>
    </testcase>
    <testcase name="p95 setup time" classname="weak">
      <system-out>1.273 times the oracle's, and was 1.081 (the change's interval is ±2.305)</system-out>
    </testcase>
    <testcase name="path cost" classname="weak">
      <system-out>1.101 times the oracle's, and was 1.101 (the change's interval is ±0.346)</system-out>
    </testcase>
    <testcase name="admitted requests" classname="weak">
      <system-out>1.000 times the oracle's, and was 1.000 (the change's interval is ±0.000)</system-out>
    </testcase>
    <testcase name="oracle over floor" classname="weak">
      <system-out>1.666 times the floor's, and was 1.556 (the change's interval is ±5.223)</system-out>
    </testcase>
  </testsuite>
</testsuites>