! Fits a drifting decay curve in every time step, with error bars and without allocating. Halfway
! through one fit, it goes through a restart file.
module readings
  use, intrinsic :: iso_c_binding
  implicit none
  integer, parameter :: sample_count = 20

contains

  integer(c_int) function residuals(n, x, out, data) bind(c)
    integer(c_int), value :: n
    real(c_double), intent(in) :: x(n)
    real(c_double), intent(out) :: out(*)
    type(c_ptr), value :: data
    real(c_double), pointer :: samples(:)
    integer :: t
    call c_f_pointer(data, samples, [sample_count])
    do t = 0, sample_count - 1
      out(t + 1) = x(1) / (1 + x(2) * t) - samples(t + 1)
    end do
    residuals = 0
  end function
end module

program track
  use, intrinsic :: iso_c_binding
  use, intrinsic :: iso_fortran_env, only: error_unit
  use, intrinsic :: ieee_arithmetic, only: ieee_positive_inf, ieee_value
  use fsp
  use readings
  implicit none
  integer(c_int), parameter :: n = 2
  integer, parameter :: dp = c_double, steps = 4, restart_step = 2
  real(dp), target :: lower(n) = [0, 0], upper(n) = [0, 2], start(n) = [1, 1]
  real(dp), target :: samples(sample_count)
  real(dp) :: x(n), errors(n), covariance(n, n)
  type(fsp_problem) :: problem
  type(fsp_model) :: model
  type(fsp_result) :: result
  type(c_ptr) :: search
  integer :: step, t

  upper(1) = ieee_value(upper(1), ieee_positive_inf)
  problem = fsp_make_problem(n, lower, upper)
  problem%x0 = c_loc(start)
  problem%maxfev = 300
  model = fsp_make_model()
  model%residuals = c_funloc(residuals)
  model%residual_count = sample_count
  model%loss = FSP_LOSS_SOFT_L1
  model%data = c_loc(samples)
  call check(fsp_open(problem, model, search, result))

  do step = 0, steps - 1
    do t = 0, sample_count - 1
      samples(t + 1) = (2.5_dp + step) / (1 + 0.3_dp * t) + 0.01_dp * (mod(t, 3) - 1)
    end do
    problem%seed = step
    call check(fsp_reset(search, problem, model, result))
    if (step == restart_step) call restart()
    call check(fsp_run(search, x, result))
    call check(fsp_errors(search, x, errors, covariance, result))
    print "('amplitude ', g0.17, ' +- ', g0.3, ', rate ', g0.17, ' +- ', g0.3)", &
      x(1), errors(1), x(2), errors(2)
    start = x  ! each fit starts from the last
  end do
  call fsp_destroy(search)

contains

  subroutine check(status)
    integer(c_int), intent(in) :: status
    if (status >= 0) return
    write (error_unit, "(a)") fsp_message(status)
    error stop
  end subroutine

  subroutine restart()
    integer(c_int64_t), parameter :: one = 1, none = 0
    integer(c_int8_t), allocatable :: buffer(:)
    integer(c_int8_t) :: nothing(0)
    integer(c_int64_t) :: size
    real(dp) :: point(n), told(sample_count)
    integer :: i
    do i = 1, 10
      if (fsp_ask(search, one, point) <= 0) exit
      if (residuals(n, point, told, model%data) == 0) call check(fsp_tell(search, one, told))
    end do
    size = fsp_save(search, nothing, none)
    allocate (buffer(size))
    if (fsp_save(search, buffer, size) /= size) error stop
    call fsp_destroy(search)  ! here the program could write the buffer to a file, and end
    call check(fsp_restore(problem, model, buffer, size, search, result))
  end subroutine
end program
