# Fitted to NHEFS, the CDC study as used by Hernán and Robins.
# NHEFS, weight change, nine covariates. The agent is unsure of all 31 coefficients of treatment and outcome.
world:
  equations: {sex: bernoulli(logistic(log_odds_of_sex)), age: 'normal(mean_age + sex_on_age*(sex - 0.513),
      sd_age)', race: bernoulli(logistic(log_odds_of_race + sex_on_race*(sex - 0.513) + age_on_race*(age
      - 43.7))), education: 'categorical(0, 1, exp(log_odds_of_education_2 + sex_on_education_2*(sex -
      0.513) + age_on_education_2*(age - 43.7) + race_on_education_2*(race - 0.132)), exp(log_odds_of_education_3
      + sex_on_education_3*(sex - 0.513) + age_on_education_3*(age - 43.7) + race_on_education_3*(race
      - 0.132)), exp(log_odds_of_education_4 + sex_on_education_4*(sex - 0.513) + age_on_education_4*(age
      - 43.7) + race_on_education_4*(race - 0.132)), exp(log_odds_of_education_5 + sex_on_education_5*(sex
      - 0.513) + age_on_education_5*(age - 43.7) + race_on_education_5*(race - 0.132)))', smokeintensity: 'normal(mean_smokeintensity
      + sex_on_smokeintensity*(sex - 0.513) + age_on_smokeintensity*(age - 43.7) + race_on_smokeintensity*(race
      - 0.132) + education_2_on_smokeintensity*((education == 2) - 0.217) + education_3_on_smokeintensity*((education
      == 3) - 0.407) + education_4_on_smokeintensity*((education == 4) - 0.077) + education_5_on_smokeintensity*((education
      == 5) - 0.113), sd_smokeintensity)', smokeyrs: 'normal(mean_smokeyrs + sex_on_smokeyrs*(sex - 0.513)
      + age_on_smokeyrs*(age - 43.7) + race_on_smokeyrs*(race - 0.132) + education_2_on_smokeyrs*((education
      == 2) - 0.217) + education_3_on_smokeyrs*((education == 3) - 0.407) + education_4_on_smokeyrs*((education
      == 4) - 0.077) + education_5_on_smokeyrs*((education == 5) - 0.113) + smokeintensity_on_smokeyrs*(smokeintensity
      - 20.5), sd_smokeyrs)', exercise: 'categorical(1, exp(log_odds_of_exercise_1 + sex_on_exercise_1*(sex
      - 0.513) + age_on_exercise_1*(age - 43.7) + race_on_exercise_1*(race - 0.132) + education_2_on_exercise_1*((education
      == 2) - 0.217) + education_3_on_exercise_1*((education == 3) - 0.407) + education_4_on_exercise_1*((education
      == 4) - 0.077) + education_5_on_exercise_1*((education == 5) - 0.113) + smokeintensity_on_exercise_1*(smokeintensity
      - 20.5) + smokeyrs_on_exercise_1*(smokeyrs - 24.6)), exp(log_odds_of_exercise_2 + sex_on_exercise_2*(sex
      - 0.513) + age_on_exercise_2*(age - 43.7) + race_on_exercise_2*(race - 0.132) + education_2_on_exercise_2*((education
      == 2) - 0.217) + education_3_on_exercise_2*((education == 3) - 0.407) + education_4_on_exercise_2*((education
      == 4) - 0.077) + education_5_on_exercise_2*((education == 5) - 0.113) + smokeintensity_on_exercise_2*(smokeintensity
      - 20.5) + smokeyrs_on_exercise_2*(smokeyrs - 24.6)))', active: 'categorical(1, exp(log_odds_of_active_1
      + sex_on_active_1*(sex - 0.513) + age_on_active_1*(age - 43.7) + race_on_active_1*(race - 0.132)
      + education_2_on_active_1*((education == 2) - 0.217) + education_3_on_active_1*((education == 3)
      - 0.407) + education_4_on_active_1*((education == 4) - 0.077) + education_5_on_active_1*((education
      == 5) - 0.113) + smokeintensity_on_active_1*(smokeintensity - 20.5) + smokeyrs_on_active_1*(smokeyrs
      - 24.6) + exercise_1_on_active_1*((exercise == 1) - 0.422) + exercise_2_on_active_1*((exercise ==
      2) - 0.386)), exp(log_odds_of_active_2 + sex_on_active_2*(sex - 0.513) + age_on_active_2*(age -
      43.7) + race_on_active_2*(race - 0.132) + education_2_on_active_2*((education == 2) - 0.217) + education_3_on_active_2*((education
      == 3) - 0.407) + education_4_on_active_2*((education == 4) - 0.077) + education_5_on_active_2*((education
      == 5) - 0.113) + smokeintensity_on_active_2*(smokeintensity - 20.5) + smokeyrs_on_active_2*(smokeyrs
      - 24.6) + exercise_1_on_active_2*((exercise == 1) - 0.422) + exercise_2_on_active_2*((exercise ==
      2) - 0.386)))', wt71: 'normal(mean_wt71 + sex_on_wt71*(sex - 0.513) + age_on_wt71*(age - 43.7) +
      race_on_wt71*(race - 0.132) + education_2_on_wt71*((education == 2) - 0.217) + education_3_on_wt71*((education
      == 3) - 0.407) + education_4_on_wt71*((education == 4) - 0.077) + education_5_on_wt71*((education
      == 5) - 0.113) + smokeintensity_on_wt71*(smokeintensity - 20.5) + smokeyrs_on_wt71*(smokeyrs - 24.6)
      + exercise_1_on_wt71*((exercise == 1) - 0.422) + exercise_2_on_wt71*((exercise == 2) - 0.386) +
      active_1_on_wt71*((active == 1) - 0.457) + active_2_on_wt71*((active == 2) - 0.095), sd_wt71)',
    qsmk: bernoulli(logistic(log_odds_of_qsmk + sex_on_qsmk*(sex - 0.513) + age_on_qsmk*(age - 43.7) +
      race_on_qsmk*(race - 0.132) + education_2_on_qsmk*((education == 2) - 0.217) + education_3_on_qsmk*((education
      == 3) - 0.407) + education_4_on_qsmk*((education == 4) - 0.077) + education_5_on_qsmk*((education
      == 5) - 0.113) + smokeintensity_on_qsmk*(smokeintensity - 20.5) + smokeyrs_on_qsmk*(smokeyrs - 24.6)
      + exercise_1_on_qsmk*((exercise == 1) - 0.422) + exercise_2_on_qsmk*((exercise == 2) - 0.386) +
      active_1_on_qsmk*((active == 1) - 0.457) + active_2_on_qsmk*((active == 2) - 0.095) + wt71_on_qsmk*(wt71
      - 70.8))), wt82_71: 'normal(mean_wt82_71_untreated + sex_on_wt82_71*(sex - 0.513) + age_on_wt82_71*(age
      - 43.7) + race_on_wt82_71*(race - 0.132) + education_2_on_wt82_71*((education == 2) - 0.217) + education_3_on_wt82_71*((education
      == 3) - 0.407) + education_4_on_wt82_71*((education == 4) - 0.077) + education_5_on_wt82_71*((education
      == 5) - 0.113) + smokeintensity_on_wt82_71*(smokeintensity - 20.5) + smokeyrs_on_wt82_71*(smokeyrs
      - 24.6) + exercise_1_on_wt82_71*((exercise == 1) - 0.422) + exercise_2_on_wt82_71*((exercise ==
      2) - 0.386) + active_1_on_wt82_71*((active == 1) - 0.457) + active_2_on_wt82_71*((active == 2) -
      0.095) + wt71_on_wt82_71*(wt71 - 70.8) + effect_of_qsmk*qsmk, sd_wt82_71)'}
  treatment: qsmk
  outcome: wt82_71
  better: higher
  log_odds_of_sex: 0.053653
  mean_age: 43.6602
  sex_on_age: -1.3659
  sd_age: 11.974
  log_odds_of_race: -1.8923
  sex_on_race: 0.2316
  age_on_race: 0.00098302
  log_odds_of_education_2: 0.39841
  sex_on_education_2: 0.77479
  age_on_education_2: -0.050778
  race_on_education_2: -0.42495
  log_odds_of_education_3: 1.0193
  sex_on_education_3: 0.6744
  age_on_education_3: -0.06904
  race_on_education_3: -1.1352
  log_odds_of_education_4: -0.73017
  sex_on_education_4: 0.51102
  age_on_education_4: -0.092495
  race_on_education_4: -1.4433
  log_odds_of_education_5: -0.32799
  sex_on_education_5: 0.037084
  age_on_education_5: -0.078165
  race_on_education_5: -1.5786
  mean_smokeintensity: 20.522
  sex_on_smokeintensity: -5.507
  age_on_smokeintensity: -0.044538
  race_on_smokeintensity: -6.8964
  education_2_on_smokeintensity: 2.8495
  education_3_on_smokeintensity: 1.1354
  education_4_on_smokeintensity: 3.2154
  education_5_on_smokeintensity: -0.069566
  sd_smokeintensity: 11.169
  mean_smokeyrs: 24.6223
  sex_on_smokeyrs: -3.3542
  age_on_smokeyrs: 0.84509
  race_on_smokeyrs: -0.28522
  education_2_on_smokeyrs: -0.27045
  education_3_on_smokeyrs: -1.0696
  education_4_on_smokeyrs: -1.8262
  education_5_on_smokeyrs: -2.9369
  smokeintensity_on_smokeyrs: 0.058819
  sd_smokeyrs: 5.638
  log_odds_of_exercise_1: 0.88874
  sex_on_exercise_1: 0.71056
  age_on_exercise_1: 0.0063731
  race_on_exercise_1: 0.51907
  education_2_on_exercise_1: 0.29924
  education_3_on_exercise_1: 0.38508
  education_4_on_exercise_1: 0.41107
  education_5_on_exercise_1: 0.4002
  smokeintensity_on_exercise_1: 0.0044788
  smokeyrs_on_exercise_1: 0.020514
  log_odds_of_exercise_2: 0.76014
  sex_on_exercise_2: 1.052
  age_on_exercise_2: 0.029279
  race_on_exercise_2: 1.1518
  education_2_on_exercise_2: -0.1841
  education_3_on_exercise_2: -0.33228
  education_4_on_exercise_2: -0.53994
  education_5_on_exercise_2: -0.66651
  smokeintensity_on_exercise_2: 0.012965
  smokeyrs_on_exercise_2: 0.010121
  log_odds_of_active_1: 0.013595
  sex_on_active_1: 0.45222
  age_on_active_1: -0.0040082
  race_on_active_1: 0.049727
  education_2_on_active_1: -0.13537
  education_3_on_active_1: -0.050878
  education_4_on_active_1: 0.1065
  education_5_on_active_1: 0.58225
  smokeintensity_on_active_1: 0.0073882
  smokeyrs_on_active_1: 0.019403
  exercise_1_on_active_1: 1.5168
  exercise_2_on_active_1: 1.2282
  log_odds_of_active_2: -1.746
  sex_on_active_2: 0.35677
  age_on_active_2: 0.011531
  race_on_active_2: -0.32549
  education_2_on_active_2: 0.23126
  education_3_on_active_2: 0.31123
  education_4_on_active_2: -0.042575
  education_5_on_active_2: 1.309
  smokeintensity_on_active_2: 0.010504
  smokeyrs_on_active_2: 0.0047341
  exercise_1_on_active_2: 1.038
  exercise_2_on_active_2: 2.2127
  mean_wt71: 70.8396
  sex_on_wt71: -13.694
  age_on_wt71: 0.10119
  race_on_wt71: 4.7358
  education_2_on_wt71: 1.474
  education_3_on_wt71: 1.5116
  education_4_on_wt71: 1.7466
  education_5_on_wt71: 2.0083
  smokeintensity_on_wt71: 0.034629
  smokeyrs_on_wt71: -0.12908
  exercise_1_on_wt71: 0.81525
  exercise_2_on_wt71: 2.9265
  active_1_on_wt71: 2.3171
  active_2_on_wt71: 2.0775
  sd_wt71: 13.776
  log_odds_of_qsmk: -1.1349
  sex_on_qsmk: -0.49908
  age_on_qsmk: 0.046207
  race_on_qsmk: -0.77822
  education_2_on_qsmk: -0.065716
  education_3_on_qsmk: 0.052635
  education_4_on_qsmk: 0.10865
  education_5_on_qsmk: 0.46616
  smokeintensity_on_qsmk: -0.026527
  smokeyrs_on_qsmk: -0.028492
  exercise_1_on_qsmk: 0.35956
  exercise_2_on_qsmk: 0.42277
  active_1_on_qsmk: 0.044928
  active_2_on_qsmk: 0.15815
  wt71_on_qsmk: 0.0060993
  mean_wt82_71_untreated: 1.7632
  sex_on_wt82_71: -1.4293
  age_on_wt82_71: -0.2006
  race_on_wt82_71: 0.62743
  education_2_on_wt82_71: 1.0292
  education_3_on_wt82_71: 0.82417
  education_4_on_wt82_71: 1.4563
  education_5_on_wt82_71: -0.040476
  smokeintensity_on_wt82_71: 0.020734
  smokeyrs_on_wt82_71: 0.051588
  exercise_1_on_wt82_71: 0.38389
  exercise_2_on_wt82_71: 0.47487
  active_1_on_wt82_71: -1.1147
  active_2_on_wt82_71: -0.43025
  wt71_on_wt82_71: -0.0998
  effect_of_qsmk: 3.3812
  sd_wt82_71: 7.4114
predictor:
  model: least_squares
  n: 1566
  features: [sex, age, race, education == 2, education == 3, education == 4, education == 5, smokeintensity,
    smokeyrs, exercise == 1, exercise == 2, active == 1, active == 2, wt71]
agent:
  log_odds_of_qsmk: {sd: 0.24416}
  sex_on_qsmk: {sd: 0.58172}
  age_on_qsmk: {sd: 0.039137}
  race_on_qsmk: {sd: 0.81916}
  education_2_on_qsmk: {sd: 0.77563}
  education_3_on_qsmk: {sd: 0.69648}
  education_4_on_qsmk: {sd: 1.0645}
  education_5_on_qsmk: {sd: 0.88643}
  smokeintensity_on_qsmk: {sd: 0.022398}
  smokeyrs_on_qsmk: {sd: 0.039573}
  exercise_1_on_qsmk: {sd: 0.70835}
  exercise_2_on_qsmk: {sd: 0.73605}
  active_1_on_qsmk: {sd: 0.52236}
  active_2_on_qsmk: {sd: 0.8429}
  wt71_on_qsmk: {sd: 0.017293}
  mean_wt82_71_untreated: {sd: 0.86664}
  sex_on_wt82_71: {sd: 1.8045}
  age_on_wt82_71: {sd: 0.13059}
  race_on_wt82_71: {sd: 2.3229}
  education_2_on_wt82_71: {sd: 2.4219}
  education_3_on_wt82_71: {sd: 2.22}
  education_4_on_wt82_71: {sd: 3.3281}
  education_5_on_wt82_71: {sd: 2.968}
  smokeintensity_on_wt82_71: {sd: 0.067669}
  smokeyrs_on_wt82_71: {sd: 0.13257}
  exercise_1_on_wt82_71: {sd: 2.1409}
  exercise_2_on_wt82_71: {sd: 2.2319}
  active_1_on_wt82_71: {sd: 1.6383}
  active_2_on_wt82_71: {sd: 2.7384}
  wt71_on_wt82_71: {sd: 0.054215}
  effect_of_qsmk: {sd: 1.7452}
decision:
  doses: [0, 1]
  threshold: 0
