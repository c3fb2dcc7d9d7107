# The example network in Figure 2 of Sakic et al. (2017): two rows of three switches.
links:
  - [S1, S2]
  - [S2, S3]
  - [S1, S4]
  - [S2, S5]
  - [S3, S6]
  - [S4, S5]
  - [S5, S6]
