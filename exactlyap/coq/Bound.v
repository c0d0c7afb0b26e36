(* The rule `function`: pieces with their lines give the exponential bound. *)

From Coq Require Import Reals QArith Qreals List Bool Lra Lia.
From Exactlyap Require Import Definitions Rows Barrier.
Import ListNotations.
Open Scope R_scope.

(* lead * goal + own * piece is the weighted pieces, less the weighted walls, but for a remainder. *)
Inductive line := Line (lead : N) (own : Z) (on_pieces on_walls : weights).

Definition below (pieces : list row) (x : vector) (v : R) : Prop := forall c, In c pieces -> dot c x <= v.

Section Bound.
  Variables (sys : system) (all_pieces : list (list row)) (mu overshoot rate factor : Q).
  Local Notation d := (dimension sys).
  Definition pieces_at (l : nat) : list row := nth l all_pieces [].

  (* If it passes, `accepts` gets the lead, a multiple of V, and the size of the remainder. *)
  Definition line_test (l : nat) (walls : list row) (goal piece : row) (accepts : Q -> Q -> Q -> bool) (it : line) :=
    let (lead, own, ys, zs) := it in
    let left := plus_row (scaled (whole lead) goal) (scaled (inject_Z own) piece) in
    let rest := minus_row (plus_row left (weighted zs walls)) (weighted ys (pieces_at l)) in
    (length rest <=? d)%nat && accepts (whole lead) (total ys - inject_Z own)%Q (size rest).

  Definition axes : list row := flat_map (fun k => [single k 1; single k (-1)]) (seq 0 d).

  Definition positive_on (l : nat) (walls : list row) : list line -> bool :=
    pairwise (fun axis (it : line) =>
      let (_, own, _, _) := it in
      (own =? 0)%Z && line_test l walls axis [] (fun a v miss => less miss a && leq (mu * v) (a - miss)) it) axes.

  Definition step_test (e : edge) (piece : row) (it : line) : bool :=
    let test := line_test (source e) (domain e) (pulled (matrix e) piece) in
    match motion e with
    | Flow => test piece (fun a v miss => leq (v * mu + miss) (- rate * a * mu) &&
      (less 0 a || less (v * mu + miss) 0)) it
    | Map => let (_, own, _, _) := it in
        (own =? 0)%Z && test [] (fun a v miss => less 0 a && leq (v * mu + miss) (factor * a * mu)) it
    end.

  Definition check_bound (where_ : positivity) (positive steps : list (list line)) : bool :=
    less 0 mu && leq 0 factor && leq 0 overshoot &&
    forallb (forallb (fun c => (length c <=? d)%nat && leq (size c) (overshoot * mu))) all_pieces &&
    match where_ with
    | Everywhere => pairwise (fun l => positive_on l []) (seq 0 (locations sys)) positive
    | OnDomains => pairwise (fun e => positive_on (source e) (domain e)) (edges sys) positive
    end &&
    pairwise (fun e lines =>
      (target e <? locations sys)%nat &&
      pairwise (step_test e) (pieces_at (match motion e with Flow => source e | Map => target e end)) lines)
      (edges sys) steps.

  Hypothesis Mu : 0 < Q2R mu.
  Hypothesis Short : forall l c, In c (pieces_at l) -> (length c <= d)%nat.

  Lemma line_ok l walls goal piece accepts lead own ys zs x w v :
    line_test l walls goal piece accepts (Line lead own ys zs) = true ->
    0 <= v -> below (pieces_at l) x v -> all_hold walls (lift sys x w) ->
    Q2R (inject_Z own) * dot piece (lift sys x w) = Q2R (inject_Z own) * v ->
    exists multiple miss, accepts (whole lead) multiple miss = true /\ 0 <= Q2R miss /\
      (own = 0%Z -> 0 <= Q2R multiple) /\
      Q2R (whole lead) * dot goal (lift sys x w) <= Q2R multiple * v + Q2R miss * norm d x.
  Proof.
    unfold line_test. set (rest := minus_row _ _). intros [Fits%Nat.leb_le Accepts]%andb_prop V Below Walls Own.
    do 2 eexists. split; [exact Accepts|]. repeat split.
    - pose proof (size_ok rest (fun _ => 0) 1) as H. rewrite dot_zeros, Rabs_R0 in H. lapply H; intros; lra.
    - intros ->. pose proof (total_ok ys). change (inject_Z 0) with 0%Q. to_reals. lra.
    - pose proof (size_norm d rest x Fits) as Rest. rewrite <- (dot_lift sys rest x w Fits) in Rest.
      unfold rest at 1 in Rest. rewrite dot_minus, !dot_plus, !dot_scaled in Rest.
      pose proof (weighted_holds zs _ _ Walls).
      enough (1 * dot (weighted ys (pieces_at l)) (lift sys x w) <= Q2R (total ys) * v) by (to_reals; lra).
      apply weighted_ok; [easy|]. intros c I. rewrite dot_lift by eauto. specialize (Below c I). lra.
  Qed.

  Lemma positive_ok l walls lines x w v : positive_on l walls lines = true ->
    0 <= v -> below (pieces_at l) x v -> all_hold walls (lift sys x w) -> Q2R mu * norm d x <= v.
  Proof.
    intros Test V Below Walls. destruct (norm_attained d x) as [->|(k & K & E)]; [lra|].
    assert (exists axis, In axis axes /\ dot axis (lift sys x w) = norm d x) as (axis & I & Axis).
    { rewrite E. unfold Rabs. destruct Rcase_abs; [exists (single k (-1))|exists (single k 1)].
      all: split; [apply in_flat_map; exists k; rewrite in_seq; simpl; auto with arith|].
      all: rewrite dot_single, lift_low by easy; unfold Q2R; simpl; lra. }
    destruct (pairwise_ok _ _ _ Test _ I) as ([lead own ys zs] & [->%Z.eqb_eq H]%andb_prop).
    destruct (line_ok _ _ _ _ _ _ _ _ _ x w v H) as (multiple & miss & ? & _ & M & L); auto.
    { change (inject_Z 0) with 0%Q. to_reals. lra. }
    specialize (M eq_refl). unpack. to_reals. rewrite Axis in L.
    apply (Rmult_le_reg_l (Q2R (whole lead) - Q2R miss)); nra.
  Qed.

  Lemma jump_ok (e : edge) c it x w v : motion e = Map -> step_test e c it = true ->
    0 <= v -> below (pieces_at (source e)) x v -> all_hold (domain e) (lift sys x w) -> Q2R mu * norm d x <= v ->
    dot c (times (matrix e) (lift sys x w)) <= Q2R factor * v.
  Proof.
    unfold step_test. intros -> H V Below Walls Norm. destruct it as [lead own ys zs].
    apply andb_prop in H as [->%Z.eqb_eq H].
    destruct (line_ok _ _ _ _ _ _ _ _ _ x w v H) as (multiple & miss & ? & ? & _ & L); auto.
    { change (inject_Z 0) with 0%Q. to_reals. lra. }
    unpack. to_reals. rewrite dot_pulled in L. apply (Rmult_le_reg_l (Q2R (whole lead) * Q2R mu)); nra.
  Qed.

  Lemma decrease_ok (e : edge) c it x w v : motion e = Flow -> step_test e c it = true ->
    0 < v -> below (pieces_at (source e)) x v -> all_hold (domain e) (lift sys x w) -> Q2R mu * norm d x <= v ->
    dot c (lift sys x w) = v -> dot c (times (matrix e) (lift sys x w)) <= - Q2R rate * v.
  Proof.
    unfold step_test. intros -> H V Below Walls Norm Top. destruct it as [lead own ys zs].
    destruct (line_ok _ _ _ _ _ _ _ _ _ x w v H) as (multiple & miss & Test & ? & _ & L);
      [lra|easy|easy|now rewrite Top|].
    rewrite dot_pulled in L.
    set (rise := dot c (times _ _)) in *.
    assert (Q2R (whole lead) * Q2R mu * rise <= (Q2R multiple * Q2R mu + Q2R miss) * v) by nra.
    apply andb_prop in Test as [? Alive%orb_prop]. assert (0 < Q2R (whole lead)).
    { destruct (whole_ok lead) as [|Z]; [easy|]. destruct Alive; unpack; to_reals; [easy|]. rewrite <- Z in *. nra. }
    unpack. to_reals. apply (Rmult_le_reg_l (Q2R (whole lead) * Q2R mu)); nra.
  Qed.

  Lemma flow_ok l T path v :
    (forall x w e u, acts sys e l x w -> 0 <= u -> below (pieces_at l) x u -> Q2R mu * norm d x <= u) ->
    (forall e c, In e (edges sys) -> motion e = Flow -> In c (pieces_at (source e)) ->
      exists it, step_test e c it = true) ->
    flows sys l T path -> 0 <= v -> below (pieces_at l) (path 0) v ->
    below (pieces_at l) (path T) (v * exp (- Q2R rate * T)).
  Proof.
    intros Positive Lines Flows V Start c I.
    apply (in_the_limit _ _ (exp ((1 - Q2R rate) * T)) 1 (exp_pos _) Rlt_0_1). intros eps E _.
    set (fall t := v * exp (- Q2R rate * t)). set (spare t := eps * exp ((1 - Q2R rate) * t)).
    enough (dot c (path T) + 0 - (fall T + spare T) <= 0) by (unfold fall, spare in *; lra).
    apply (barrier sys l T path (pieces_at l) (fun c => c) (fun _ => 0) (fun t => fall t + spare t)
      (fun t => - Q2R rate * fall t + (1 - Q2R rate) * spare t)); eauto.
    - intro. apply (derivable_pt_lim_plus fall spare); apply exponential_slope.
    - intros s a e w _ A Within Top Acts IsFlow. pose proof Acts as (Edge & <- & _ & Walls).
      assert (0 <= fall s) by (pose proof (exp_pos (- Q2R rate * s)); unfold fall; nra).
      assert (0 < spare s) by (pose proof (exp_pos ((1 - Q2R rate) * s)); unfold spare; nra).
      assert (Below : below (pieces_at (source e)) (path s) (fall s + spare s)).
      { intros b B. specialize (Within b B). lra. }
      destruct (Lines e a) as (it & Test); auto.
      enough (dot a (times (matrix e) (lift sys (path s) w)) <= - Q2R rate * (fall s + spare s)) by lra.
      apply (decrease_ok e a it); auto; [lra|apply (Positive _ _ _ _ Acts); [lra|easy]|]. rewrite dot_lift by eauto.
      lra.
    - intros a A. specialize (Start a A). unfold fall, spare. rewrite !Rmult_0_r, exp_0. lra.
  Qed.
End Bound.

Theorem bound_is_sound sys pieces mu overshoot rate factor where_ positive steps :
  check_bound sys pieces mu overshoot rate factor where_ positive steps = true ->
  exponential_bound sys where_ overshoot rate factor.
Proof.
  unfold check_bound. intros [[[[[Mu Factor]%andb_prop K]%andb_prop Sizes]%andb_prop Axes]%andb_prop Steps]%andb_prop.
  unpack. to_reals. set (d := dimension sys) in *.
  assert (Small : forall l c, In c (pieces_at pieces l) ->
    (length c <= d)%nat /\ Q2R (size c) <= Q2R overshoot * Q2R mu).
  { intros l c I. unfold pieces_at in I. destruct (nth_in_or_default l pieces []) as [G|E]; [|now rewrite E in I].
    rewrite forallb_forall in Sizes. specialize (Sizes _ G). rewrite forallb_forall in Sizes. specialize (Sizes _ I).
    unpack. now to_reals. }
  assert (Short : forall l c, In c (pieces_at pieces l) -> (length c <= d)%nat) by apply Small.
  assert (Positive : forall l x v, (l < locations sys)%nat -> applies sys where_ l x -> 0 <= v ->
    below (pieces_at pieces l) x v -> Q2R mu * norm d x <= v).
  { intros l x v L Applies V Below. destruct where_.
    - destruct (pairwise_ok _ _ _ Axes l) as (lines & H); [apply in_seq; lia|].
      now apply (positive_ok _ _ _ Mu Short _ _ _ _ x _ H).
    - destruct Applies as (e & w & Edge & <- & _ & Walls). destruct (pairwise_ok _ _ _ Axes e Edge) as (lines & H).
      now apply (positive_ok _ _ _ Mu Short _ _ _ _ w _ H). }
  assert (Applies : forall e l x w, acts sys e l x w ->
    applies sys where_ l x) by (destruct where_; simpl; [|red]; eauto).
  intros l0 x0 t k l x L0 Reaches. pose proof (norm_nonnegative d x0).
  set (level t k := Q2R overshoot * Q2R mu * norm d x0 * Q2R factor ^ k * exp (- Q2R rate * t)).
  assert (Level : forall t k, 0 <= level t k).
  { intros. unfold level. apply Rmult_le_pos; [|left; apply exp_pos].
    apply Rmult_le_pos; [|now apply pow_le]. apply Rmult_le_pos; nra. }
  enough ((l < locations sys)%nat /\ below (pieces_at pieces l) x (level t k)) as [L Below].
  { intro A. apply (Rmult_le_reg_l _ _ _ Mu). pose proof (Positive l x _ L A (Level t k) Below). unfold level in *.
    fold d. lra. }
  induction Reaches as [|t k l x e w _ [L Below] Acts IsMap|t k l x T path _ [L Below] Same Flows].
  - split; [easy|]. intros c [Fits Size]%Small. pose proof (size_norm d c x0 Fits).
    unfold level. rewrite Rmult_0_r, exp_0. simpl. nra.
  - pose proof Acts as (Edge & <- & _ & Walls). destruct (pairwise_ok _ _ _ Steps e Edge) as (lines & [?
    Lines]%andb_prop).
    split; [now unpack|]. intros c I. rewrite IsMap in Lines. destruct (pairwise_ok _ _ _ Lines c I) as (it & Test).
    replace (level t (S k)) with (Q2R factor * level t k) by (unfold level; simpl; ring).
    apply (jump_ok _ _ _ _ _ Mu Short _ _ _ _ _ _ IsMap Test); eauto.
  - split; [easy|]. replace (level (t + T) k) with (level t k * exp (- Q2R rate * T)).
    2: { unfold level. rewrite (Rmult_plus_distr_l _ t T), exp_plus. ring. }
    apply (flow_ok sys pieces mu rate factor Mu Short); eauto.
    + intros e c Edge IsFlow I. destruct (pairwise_ok _ _ _ Steps e Edge) as (lines & [_ Lines]%andb_prop).
      rewrite IsFlow in Lines. exact (pairwise_ok _ _ _ Lines c I).
    + intros c I. rewrite (dot_ext c _ x); [auto|]. intros i ?. apply Same. specialize (Short l c I). fold d. lia.
Qed.
