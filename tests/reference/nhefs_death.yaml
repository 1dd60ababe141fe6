# Fitted to NHEFS, the CDC study as used by Hernán and Robins.
# NHEFS, death, nine covariates. The agent is unsure of all 31 coefficients of treatment and outcome.
world:
  equations: {sex: bernoulli(logistic(log_odds_of_sex)), age: 'normal(mean_age + sex_on_age*(sex - 0.51),
      sd_age)', race: bernoulli(logistic(log_odds_of_race + sex_on_race*(sex - 0.51) + age_on_race*(age
      - 43.9))), education: 'categorical(0, 1, exp(log_odds_of_education_2 + sex_on_education_2*(sex -
      0.51) + age_on_education_2*(age - 43.9) + race_on_education_2*(race - 0.132)), exp(log_odds_of_education_3
      + sex_on_education_3*(sex - 0.51) + age_on_education_3*(age - 43.9) + race_on_education_3*(race
      - 0.132)), exp(log_odds_of_education_4 + sex_on_education_4*(sex - 0.51) + age_on_education_4*(age
      - 43.9) + race_on_education_4*(race - 0.132)), exp(log_odds_of_education_5 + sex_on_education_5*(sex
      - 0.51) + age_on_education_5*(age - 43.9) + race_on_education_5*(race - 0.132)))', smokeintensity: 'normal(mean_smokeintensity
      + sex_on_smokeintensity*(sex - 0.51) + age_on_smokeintensity*(age - 43.9) + race_on_smokeintensity*(race
      - 0.132) + education_2_on_smokeintensity*((education == 2) - 0.215) + education_3_on_smokeintensity*((education
      == 3) - 0.405) + education_4_on_smokeintensity*((education == 4) - 0.077) + education_5_on_smokeintensity*((education
      == 5) - 0.112), sd_smokeintensity)', smokeyrs: 'normal(mean_smokeyrs + sex_on_smokeyrs*(sex - 0.51)
      + age_on_smokeyrs*(age - 43.9) + race_on_smokeyrs*(race - 0.132) + education_2_on_smokeyrs*((education
      == 2) - 0.215) + education_3_on_smokeyrs*((education == 3) - 0.405) + education_4_on_smokeyrs*((education
      == 4) - 0.077) + education_5_on_smokeyrs*((education == 5) - 0.112) + smokeintensity_on_smokeyrs*(smokeintensity
      - 20.6), sd_smokeyrs)', exercise: 'categorical(1, exp(log_odds_of_exercise_1 + sex_on_exercise_1*(sex
      - 0.51) + age_on_exercise_1*(age - 43.9) + race_on_exercise_1*(race - 0.132) + education_2_on_exercise_1*((education
      == 2) - 0.215) + education_3_on_exercise_1*((education == 3) - 0.405) + education_4_on_exercise_1*((education
      == 4) - 0.077) + education_5_on_exercise_1*((education == 5) - 0.112) + smokeintensity_on_exercise_1*(smokeintensity
      - 20.6) + smokeyrs_on_exercise_1*(smokeyrs - 24.9)), exp(log_odds_of_exercise_2 + sex_on_exercise_2*(sex
      - 0.51) + age_on_exercise_2*(age - 43.9) + race_on_exercise_2*(race - 0.132) + education_2_on_exercise_2*((education
      == 2) - 0.215) + education_3_on_exercise_2*((education == 3) - 0.405) + education_4_on_exercise_2*((education
      == 4) - 0.077) + education_5_on_exercise_2*((education == 5) - 0.112) + smokeintensity_on_exercise_2*(smokeintensity
      - 20.6) + smokeyrs_on_exercise_2*(smokeyrs - 24.9)))', active: 'categorical(1, exp(log_odds_of_active_1
      + sex_on_active_1*(sex - 0.51) + age_on_active_1*(age - 43.9) + race_on_active_1*(race - 0.132)
      + education_2_on_active_1*((education == 2) - 0.215) + education_3_on_active_1*((education == 3)
      - 0.405) + education_4_on_active_1*((education == 4) - 0.077) + education_5_on_active_1*((education
      == 5) - 0.112) + smokeintensity_on_active_1*(smokeintensity - 20.6) + smokeyrs_on_active_1*(smokeyrs
      - 24.9) + exercise_1_on_active_1*((exercise == 1) - 0.416) + exercise_2_on_active_1*((exercise ==
      2) - 0.39)), exp(log_odds_of_active_2 + sex_on_active_2*(sex - 0.51) + age_on_active_2*(age - 43.9)
      + race_on_active_2*(race - 0.132) + education_2_on_active_2*((education == 2) - 0.215) + education_3_on_active_2*((education
      == 3) - 0.405) + education_4_on_active_2*((education == 4) - 0.077) + education_5_on_active_2*((education
      == 5) - 0.112) + smokeintensity_on_active_2*(smokeintensity - 20.6) + smokeyrs_on_active_2*(smokeyrs
      - 24.9) + exercise_1_on_active_2*((exercise == 1) - 0.416) + exercise_2_on_active_2*((exercise ==
      2) - 0.39)))', wt71: 'normal(mean_wt71 + sex_on_wt71*(sex - 0.51) + age_on_wt71*(age - 43.9) + race_on_wt71*(race
      - 0.132) + education_2_on_wt71*((education == 2) - 0.215) + education_3_on_wt71*((education == 3)
      - 0.405) + education_4_on_wt71*((education == 4) - 0.077) + education_5_on_wt71*((education == 5)
      - 0.112) + smokeintensity_on_wt71*(smokeintensity - 20.6) + smokeyrs_on_wt71*(smokeyrs - 24.9) +
      exercise_1_on_wt71*((exercise == 1) - 0.416) + exercise_2_on_wt71*((exercise == 2) - 0.39) + active_1_on_wt71*((active
      == 1) - 0.453) + active_2_on_wt71*((active == 2) - 0.099), sd_wt71)', qsmk: bernoulli(logistic(log_odds_of_qsmk
      + sex_on_qsmk*(sex - 0.51) + age_on_qsmk*(age - 43.9) + race_on_qsmk*(race - 0.132) + education_2_on_qsmk*((education
      == 2) - 0.215) + education_3_on_qsmk*((education == 3) - 0.405) + education_4_on_qsmk*((education
      == 4) - 0.077) + education_5_on_qsmk*((education == 5) - 0.112) + smokeintensity_on_qsmk*(smokeintensity
      - 20.6) + smokeyrs_on_qsmk*(smokeyrs - 24.9) + exercise_1_on_qsmk*((exercise == 1) - 0.416) + exercise_2_on_qsmk*((exercise
      == 2) - 0.39) + active_1_on_qsmk*((active == 1) - 0.453) + active_2_on_qsmk*((active == 2) - 0.099)
      + wt71_on_qsmk*(wt71 - 71.1))), death: bernoulli(logistic(log_odds_of_death_untreated + sex_on_death*(sex
      - 0.51) + age_on_death*(age - 43.9) + race_on_death*(race - 0.132) + education_2_on_death*((education
      == 2) - 0.215) + education_3_on_death*((education == 3) - 0.405) + education_4_on_death*((education
      == 4) - 0.077) + education_5_on_death*((education == 5) - 0.112) + smokeintensity_on_death*(smokeintensity
      - 20.6) + smokeyrs_on_death*(smokeyrs - 24.9) + exercise_1_on_death*((exercise == 1) - 0.416) +
      exercise_2_on_death*((exercise == 2) - 0.39) + active_1_on_death*((active == 1) - 0.453) + active_2_on_death*((active
      == 2) - 0.099) + wt71_on_death*(wt71 - 71.1) + effect_of_qsmk*qsmk))}
  treatment: qsmk
  outcome: death
  better: lower
  log_odds_of_sex: 0.038065
  mean_age: 43.9146
  sex_on_age: -1.3232
  sd_age: 12.156
  log_odds_of_race: -1.8891
  sex_on_race: 0.24508
  age_on_race: -0.00134
  log_odds_of_education_2: 0.37047
  sex_on_education_2: 0.77315
  age_on_education_2: -0.050519
  race_on_education_2: -0.4266
  log_odds_of_education_3: 0.99361
  sex_on_education_3: 0.67786
  age_on_education_3: -0.069549
  race_on_education_3: -1.1688
  log_odds_of_education_4: -0.7398
  sex_on_education_4: 0.54507
  age_on_education_4: -0.089809
  race_on_education_4: -1.5273
  log_odds_of_education_5: -0.3714
  sex_on_education_5: 0.031567
  age_on_education_5: -0.08086
  race_on_education_5: -1.6511
  mean_smokeintensity: 20.547
  sex_on_smokeintensity: -5.4246
  age_on_smokeintensity: -0.043018
  race_on_smokeintensity: -6.9779
  education_2_on_smokeintensity: 2.7856
  education_3_on_smokeintensity: 1.2849
  education_4_on_smokeintensity: 2.988
  education_5_on_smokeintensity: 0.038359
  sd_smokeintensity: 11.21
  mean_smokeyrs: 24.8589
  sex_on_smokeyrs: -3.3582
  age_on_smokeyrs: 0.85022
  race_on_smokeyrs: -0.074846
  education_2_on_smokeyrs: -0.2036
  education_3_on_smokeyrs: -0.98852
  education_4_on_smokeyrs: -1.6778
  education_5_on_smokeyrs: -2.8763
  smokeintensity_on_smokeyrs: 0.061666
  sd_smokeyrs: 5.6546
  log_odds_of_exercise_1: 0.85342
  sex_on_exercise_1: 0.69179
  age_on_exercise_1: 0.0049861
  race_on_exercise_1: 0.50378
  education_2_on_exercise_1: 0.32616
  education_3_on_exercise_1: 0.38111
  education_4_on_exercise_1: 0.50001
  education_5_on_exercise_1: 0.44989
  smokeintensity_on_exercise_1: 0.00018539
  smokeyrs_on_exercise_1: 0.019754
  log_odds_of_exercise_2: 0.74946
  sex_on_exercise_2: 1.0307
  age_on_exercise_2: 0.026909
  race_on_exercise_2: 1.1745
  education_2_on_exercise_2: -0.15261
  education_3_on_exercise_2: -0.3021
  education_4_on_exercise_2: -0.43299
  education_5_on_exercise_2: -0.57863
  smokeintensity_on_exercise_2: 0.0087702
  smokeyrs_on_exercise_2: 0.012655
  log_odds_of_active_1: 0.011626
  sex_on_active_1: 0.39342
  age_on_active_1: -0.0018864
  race_on_active_1: 0.050066
  education_2_on_active_1: -0.12451
  education_3_on_active_1: -0.029367
  education_4_on_active_1: 0.16883
  education_5_on_active_1: 0.63471
  smokeintensity_on_active_1: 0.0059905
  smokeyrs_on_active_1: 0.016479
  exercise_1_on_active_1: 1.5716
  exercise_2_on_active_1: 1.3275
  log_odds_of_active_2: -1.7186
  sex_on_active_2: 0.37676
  age_on_active_2: 0.0072685
  race_on_active_2: -0.2829
  education_2_on_active_2: 0.20261
  education_3_on_active_2: 0.32217
  education_4_on_active_2: -0.087156
  education_5_on_active_2: 1.4498
  smokeintensity_on_active_2: 0.011219
  smokeyrs_on_active_2: 0.014694
  exercise_1_on_active_2: 1.0176
  exercise_2_on_active_2: 2.2746
  mean_wt71: 71.0425
  sex_on_wt71: -13.664
  age_on_wt71: 0.062575
  race_on_wt71: 5.312
  education_2_on_wt71: 1.2718
  education_3_on_wt71: 1.3134
  education_4_on_wt71: 1.865
  education_5_on_wt71: 1.8475
  smokeintensity_on_wt71: 0.021624
  smokeyrs_on_wt71: -0.09438
  exercise_1_on_wt71: 0.86369
  exercise_2_on_wt71: 3.2433
  active_1_on_wt71: 2.5351
  active_2_on_wt71: 2.5743
  sd_wt71: 14.2
  log_odds_of_qsmk: -1.1087
  sex_on_qsmk: -0.48843
  age_on_qsmk: 0.047264
  race_on_qsmk: -0.78709
  education_2_on_qsmk: -0.13481
  education_3_on_qsmk: -0.015591
  education_4_on_qsmk: -0.006856
  education_5_on_qsmk: 0.37331
  smokeintensity_on_qsmk: -0.024142
  smokeyrs_on_qsmk: -0.027736
  exercise_1_on_qsmk: 0.29275
  exercise_2_on_qsmk: 0.37554
  active_1_on_qsmk: 0.021673
  active_2_on_qsmk: 0.072929
  wt71_on_qsmk: 0.0063451
  log_odds_of_death_untreated: -2.0302
  sex_on_death: -0.40833
  age_on_death: 0.093875
  race_on_death: 0.27779
  education_2_on_death: -0.29202
  education_3_on_death: -0.64028
  education_4_on_death: -0.31839
  education_5_on_death: -0.5765
  smokeintensity_on_death: 0.0077092
  smokeyrs_on_death: 0.024984
  exercise_1_on_death: -0.18162
  exercise_2_on_death: 0.042647
  active_1_on_death: 0.17143
  active_2_on_death: 0.41957
  wt71_on_death: 0.0033474
  effect_of_qsmk: -0.029393
predictor:
  model: logistic
  n: 1629
  features: [sex, age, race, education == 2, education == 3, education == 4, education == 5, smokeintensity,
    smokeyrs, exercise == 1, exercise == 2, active == 1, active == 2, wt71]
agent:
  log_odds_of_qsmk: {sd: 0.24257}
  sex_on_qsmk: {sd: 0.57312}
  age_on_qsmk: {sd: 0.038908}
  race_on_qsmk: {sd: 0.81529}
  education_2_on_qsmk: {sd: 0.76282}
  education_3_on_qsmk: {sd: 0.67806}
  education_4_on_qsmk: {sd: 1.0534}
  education_5_on_qsmk: {sd: 0.87987}
  smokeintensity_on_qsmk: {sd: 0.022037}
  smokeyrs_on_qsmk: {sd: 0.039311}
  exercise_1_on_qsmk: {sd: 0.69824}
  exercise_2_on_qsmk: {sd: 0.72246}
  active_1_on_qsmk: {sd: 0.52065}
  active_2_on_qsmk: {sd: 0.83547}
  wt71_on_qsmk: {sd: 0.016669}
  log_odds_of_death_untreated: {sd: 0.42783}
  sex_on_death: {sd: 0.71842}
  age_on_death: {sd: 0.048433}
  race_on_death: {sd: 0.91619}
  education_2_on_death: {sd: 0.83547}
  education_3_on_death: {sd: 0.783}
  education_4_on_death: {sd: 1.3723}
  education_5_on_death: {sd: 1.1866}
  smokeintensity_on_death: {sd: 0.026719}
  smokeyrs_on_death: {sd: 0.045608}
  exercise_1_on_death: {sd: 0.91216}
  exercise_2_on_death: {sd: 0.91216}
  active_1_on_death: {sd: 0.66192}
  active_2_on_death: {sd: 1.005}
  wt71_on_death: {sd: 0.021391}
  effect_of_qsmk: {sd: 0.66999}
decision:
  doses: [0, 1]
  threshold: 0
